"""SigMF: pairs, collections and archives, with the spatial extension."""

from bayesaoa.formats.recordings.sigmf.reader import read

__all__ = ["read"]
