"""Writes samples in every file format, through other people's code where there is some."""

import itertools
import json
import tarfile

import numpy as np

from bayesaoa import FileSource, Frame
from tests.helpers.heimdall_server import heimdall_frame


def exact_samples(antennas=4, length=300, seed=0):
    """Multiples of 1/128, which even 8-bit formats hold exactly."""
    parts = np.random.default_rng(seed).integers(-127, 128, (2, antennas, length)) / 128
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def frames_of(path, **parameters):
    return list(FileSource(path, **parameters).generate())


def joined(frames):
    return np.concatenate([frame.data for frame in frames], axis=1)


def samples_of(path, **parameters):
    return joined(frames_of(path, **parameters))


def through(block, samples, frame_size=None, rate=None, **fields):
    """The frames that a block gives when it is fed these samples in pieces."""
    size = frame_size or samples.shape[1]
    pieces = (
        Frame(
            samples[:, n : n + size], offset=n, time=rate and n / rate, sample_rate=rate, **fields
        )
        for n in range(0, samples.shape[1], size)
    )
    return [frame for piece in pieces for frame in block.work(piece) or ()]


def pairs(samples):
    """Shaped (time, I0 Q0 I1 Q1 ...)."""
    return np.stack((samples.T.real, samples.T.imag), axis=-1).reshape(samples.shape[1], -1)


def quantised(values, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype)
    half = 2.0 ** (8 * dtype.itemsize - 1)
    return np.round(values.astype(float) * half + (half if dtype.kind == "u" else 0)).astype(dtype)


def write_sigmf(base, samples, datatype="cf32_le", captures=None, about=None):
    bits, _, order = datatype[2:].partition("_")
    dtype = f"{'>' if order == 'be' else '<'}{datatype[1]}{int(bits) // 8}"
    values = pairs(samples) if datatype[0] == "c" else samples.real.T
    base.with_suffix(".sigmf-data").write_bytes(quantised(values, dtype).tobytes())
    core = {"core:datatype": datatype, "core:version": "1.2.5", "core:num_channels": len(samples)}
    metadata = {
        "global": core | (about or {}),
        "captures": [{"core:sample_start": 0}] if captures is None else captures,
        "annotations": [],
    }
    base.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    return base.with_suffix(".sigmf-meta")


def write_collection(folder, samples, fields=None, **options):
    for n, row in enumerate(samples):
        write_sigmf(folder / f"ch{n}", row[None], **options)
    streams = [{"name": f"ch{n}", "hash": "0" * 128} for n in range(len(samples))]
    collection = {"core:version": "1.2.5", "core:streams": streams} | (fields or {})
    (path := folder / "array.sigmf-collection").write_text(json.dumps({"collection": collection}))
    return path


def write_archive(folder, name="x.sigmf", mode="w"):
    """Packs the SigMF files in the folder, metadata first, and removes them."""
    with tarfile.open(folder / name, mode) as archive:
        for path in sorted(folder.glob("*.sigmf-*"), key=lambda p: (p.suffix == ".sigmf-data", p)):
            archive.add(path, f"x/{path.name}")
            path.unlink()
    return folder / name


def write_mat_73(path, **variables):
    """As MATLAB does: HDF5 after a text header, the axes reversed, complex as a record.

    As for scipy.io.savemat, a dict is a struct, an array of objects is a cell array, and an array
    of records is a struct array.
    """
    import h5py

    names = map(str, itertools.count())

    def references(values):
        nodes = [put(file["#refs#"], next(names), value) for value in values.ravel("F")]
        return np.array([node.ref for node in nodes], h5py.ref_dtype).reshape(values.shape[::-1])

    def put(group, name, value):
        array = np.atleast_2d(value)
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(node, field, member)
        elif array.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in array.dtype.names:
                node[field] = references(array[field])
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            node, kind = group.create_dataset(name, data=codes[:, None]), "char"
        elif not array.size:
            node, kind = group.create_dataset(name, data=np.uint64(array.shape)), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif array.dtype == object:
            node, kind = group.create_dataset(name, data=references(array)), "cell"
        else:
            stored = np.ascontiguousarray(array.T)
            part = stored.real.dtype
            if np.iscomplexobj(stored):
                stored = stored.view([("real", part), ("imag", part)])
            node = group.create_dataset(name, data=stored)
            kind = {"float64": "double", "float32": "single"}.get(part.name, part.name)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _saved(name, save):
    def write(folder, samples):
        with open(folder / name, "wb") as file:
            save(file, samples)
        return folder / name, {}

    return write


def _raw(dtype, number):
    def write(folder, samples):
        quantised(pairs(samples), number).tofile(folder / "x.bin")
        return folder / "x.bin", {"antennas": len(samples), "dtype": dtype}

    return write


def _file_for_each_antenna(folder, samples):
    paths = [folder / f"ch{n}.CS16" for n in range(len(samples))]
    for path, row in zip(paths, samples, strict=True):
        quantised(pairs(row[None]), "<i2").tofile(path)
    return paths, {}


def _mat(file, samples):
    import scipy.io

    others = {"fs": 1e6, "note": "text", "gains": samples[:, 0], "R": samples @ samples.conj().T}
    scipy.io.savemat(file, {**others, "capture": {"iq": samples.T, "t": np.ones((4, 999))}})


def _mat_73(folder, samples):
    write_mat_73(folder / "x.mat", fs=1e6, iq=samples)
    return folder / "x.mat", {}


def _wav(file, samples):
    import scipy.io.wavfile

    scipy.io.wavfile.write(file, 48000, quantised(pairs(samples), "<i2"))


def _iqf_folder(folder, samples):
    for n, start in enumerate(range(0, samples.shape[1], 1280), 9):
        frame = heimdall_frame(samples[:, start : start + 1280], n)
        (folder / f"frame{n}.iqf").write_bytes(frame + bytes(262144))
    return folder, {}


def _archived_collection(folder, samples):
    write_collection(folder, samples)
    return write_archive(folder), {}


def _hdf5(**options):
    def write(folder, samples):
        import h5py

        chunks = {"chunks": (1, min(samples.shape[1], 5000))} if options else {}
        with h5py.File(folder / "x.h5", "w") as file:
            file.create_dataset("capture/iq", data=samples, **options, **chunks)
        return folder / "x.h5", {}

    return write


def _flac(folder, samples):
    import soundfile

    soundfile.write(folder / "x.flac", quantised(pairs(samples), "<i2"), 48000)
    return folder / "x.flac", {}


def _channel_after_channel(folder, samples):
    samples.astype("<c8").tofile(folder / "x.cf32")
    return folder / "x.cf32", {"antennas": len(samples), "antenna_axis": 0}


def _collection_in_subfolders(folder, samples):
    write_collection(folder, samples)
    for n in range(len(samples)):
        (folder / f"rx{n}").mkdir()
        for path in folder.glob(f"ch{n}.*"):
            path.rename(folder / f"rx{n}" / path.name)
    return folder, {}


def _compressed_collection(folder, samples):
    write_collection(folder, samples)
    return write_archive(folder, "x.sigmf.gz", "w:gz"), {}


WRITERS = {
    "npy": _saved("x.npy", np.save),
    "npy transposed": _saved("x.npy", lambda f, x: np.save(f, np.ascontiguousarray(x.T))),
    "npy Fortran": _saved("x.npy", lambda f, x: np.save(f, np.asfortranarray(x))),
    "npy transposed Fortran": _saved("x.npy", lambda f, x: np.save(f, x.T)),
    "npy big-endian double": _saved("X.NPY", lambda f, x: np.save(f, x.astype(">c16"))),
    "npy misnamed": _saved("x.dat", np.save),
    "npz": _saved("x.npz", lambda f, x: np.savez(f, fs=1e6, x=x, notes=np.array([{}]))),
    "npz compressed": _saved("x.npz", lambda f, x: np.savez_compressed(f, x, x[0])),
    "npy real pairs": _saved("x.npy", lambda f, x: np.save(f, pairs(x).reshape(-1, len(x), 2))),
    "npz I and Q": _saved("x.npz", lambda f, x: np.savez(f, Q=x.imag, I=x.real)),
    "npz of channels": _saved("x.npz", lambda f, x: np.savez(f, *x)),
    "hdf5": _hdf5(),
    "hdf5 compressed": _hdf5(compression="gzip"),
    "text": _saved("x.csv", lambda f, x: np.savetxt(f, x.T, "%.7f", delimiter=",")),
    "flac": _flac,
    "channel after channel": _channel_after_channel,
    "mat": _saved("x.MAT", _mat),
    "mat 7.3": _mat_73,
    "wav": _saved("x.wav", _wav),
    "cf32": _raw("cf32", "<f4"),
    "ci16": _raw("ci16", "<i2"),
    "ci16_be": _raw("ci16_be", ">i2"),
    "ci8": _raw("ci8", "i1"),
    "cu8": _raw("cu8", "u1"),
    "a file for each antenna": _file_for_each_antenna,
    "iqf": _iqf_folder,
    "sigmf meta": lambda folder, x: (write_sigmf(folder / "x", x), {}),
    "sigmf data": lambda folder, x: (write_sigmf(folder / "x", x).with_suffix(".sigmf-data"), {}),
    "sigmf name": lambda folder, x: (write_sigmf(folder / "x", x).with_suffix(""), {}),
    "sigmf collection": lambda folder, x: (write_collection(folder, x), {}),
    "sigmf folder": _collection_in_subfolders,
    "sigmf archive": _archived_collection,
    "sigmf archive compressed": _compressed_collection,
}
"""Each takes a folder and samples below magnitude one, and gives a path and FileSource's hints."""
