"""CPU seconds to open and read a file in every format, and one ten times as long or as wide."""

import logging
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from bayesaoa import FileSource
from bayesaoa.evaluation.report import markdown_table
from tests.helpers.recordings import WRITERS, exact_samples

ANTENNAS, LENGTH = 4, 128_000  # 4 MB as complex64.
SHORTER = {"text": 10, "iqf": 4}  # Their files are as large with so many times fewer samples.
FEW_CHANNELS = ("flac", "iqf")


def bursts(order):
    def write(folder, samples):
        stack = samples.reshape(len(samples), -1, 128).swapaxes(0, 1)
        np.save(folder / "x.npy", np.ascontiguousarray(stack.transpose(order)))
        return folder / "x.npy", {"antennas": len(samples), "snapshots": 128}

    return write


def one_chunk_for_each_antenna(folder, samples):
    import h5py

    with h5py.File(folder / "x.h5", "w") as file:
        file.create_dataset("iq", data=samples, chunks=(1, samples.shape[1]), compression=1)
    return folder / "x.h5", {}


FORMS = {
    **{name: write for name, write in WRITERS.items() if "transposed" not in name},
    "bursts first": bursts((0, 1, 2)),
    "bursts last": bursts((1, 2, 0)),
    "hdf5, a chunk for each antenna": one_chunk_for_each_antenna,
}


def seconds(form, antennas, length):
    """As the command does: a look at the first sample, and then all. The best of two."""
    samples = np.tile(exact_samples(antennas, 3200), length // 3200 // SHORTER.get(form, 1))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path, hints = FORMS[form](Path(folder), samples)
        for _ in range(2):
            began = time.process_time()
            source = FileSource(path, **hints)
            source.peek()
            read = sum(frame.data.size for frame in source.generate())
            times.append(time.process_time() - began)
            assert read == samples.size
    return min(times)


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    rows = []
    for form in FORMS:
        usual, longer = (seconds(form, ANTENNAS, n * LENGTH) for n in (1, 10))
        wider = np.nan if form in FEW_CHANNELS else seconds(form, 10 * ANTENNAS, LENGTH)
        rows.append([form, f"{1e3 * usual:.1f}", f"{longer / usual:.1f}", f"{wider / usual:.1f}"])
    print(markdown_table(["", "usual (ms)", "10 × the length", "10 × the antennas"], rows))


if __name__ == "__main__":
    main()
