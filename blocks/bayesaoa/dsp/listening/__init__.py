"""From the antennas' samples to what one transmitter sent."""
