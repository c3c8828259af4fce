"""How frames and commands travel: bytes, ZeroMQ sockets, edges and links."""
