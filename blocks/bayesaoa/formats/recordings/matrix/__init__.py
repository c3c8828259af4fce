"""What NumPy, MATLAB, HDF5 and text leave unsaid: which variable, and which axis is which."""

from bayesaoa.formats.recordings.matrix.reader import segments
from bayesaoa.formats.recordings.matrix.variable import Variable

__all__ = ["Variable", "segments"]
