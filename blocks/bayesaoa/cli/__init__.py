"""The command line: builds flowgraphs from flags."""
