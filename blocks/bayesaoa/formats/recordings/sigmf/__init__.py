"""SigMF: pairs, collections, folders and archives, with the spatial extension."""

from bayesaoa.formats.recordings.sigmf.reader import files_of, is_dataset, read

__all__ = ["files_of", "is_dataset", "read"]
