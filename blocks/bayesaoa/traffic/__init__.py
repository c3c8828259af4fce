"""From a band's estimates to its transmissions, and the transmitters that sent them."""
