"""What is learnt from a stream of estimates: tracks, and Hedge's weights."""
