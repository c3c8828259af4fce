"""Saving each transmission: the block, the samples that it holds, a clip, and the folder."""
