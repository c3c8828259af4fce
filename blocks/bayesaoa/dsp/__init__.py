"""The mathematics. Arrays in, arrays out; no frames, sockets or files."""
