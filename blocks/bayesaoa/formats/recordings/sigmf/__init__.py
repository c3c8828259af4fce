"""SigMF: pairs, collections, folders and archives, with the spatial extension."""

from bayesaoa.formats.recordings.sigmf.reader import (
    are_parts_of_one_run,
    files_of,
    is_dataset,
    read,
)

__all__ = ["are_parts_of_one_run", "files_of", "is_dataset", "read"]
