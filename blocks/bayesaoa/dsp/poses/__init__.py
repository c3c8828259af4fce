"""Where an array was, and which way it faced, at any time."""
