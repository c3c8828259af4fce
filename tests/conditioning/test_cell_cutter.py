import numpy as np

from bayesaoa import FileSource, Frame
from bayesaoa.conditioning.cell_cutter import CellCutter
from bayesaoa.dsp.scan.cells import FilterBank
from bayesaoa.records import meta
from tests.helpers.support import complex_noise

RATE, BINS = 256e3, 256


def windows_of(frames):
    cutter = CellCutter()
    return [window for frame in frames for window in cutter.work(frame)] + list(cutter.finish())


def test_cells_that_are_carried_over_are_those_of_their_own_samples():
    samples = complex_noise(np.random.default_rng(0), (3, 100_000), 1)
    cuts = range(0, 100_000, 10_000)
    frames = [
        Frame(samples[:, at : at + 10_000], offset=at, gap=at == 60_000, sample_rate=RATE)
        for at in cuts
    ]
    windows = windows_of(frames)
    assert len({meta.CELLS.of(window).gain for window in windows}) > 3
    for window in windows:
        own = samples[:, window.offset :][:, : (len(window.data) + 1) * BINS]
        cells, _ = FilterBank(BINS).transform([own], meta.CELLS.of(window).gain)
        beside_dc = slice(BINS // 2 - 1)
        np.testing.assert_allclose(window.data[..., beside_dc], cells[..., beside_dc], atol=1e-5)


def test_undecoded_bytes_give_the_cells_of_their_samples(tmp_path):
    np.random.default_rng(0).integers(256, size=6 * 70_000, dtype="u1").tofile(tmp_path / "a.cu8")
    source = FileSource(tmp_path / "a.cu8", antennas=3, sample_rate=RATE, frame_size=9_999)
    decoded = windows_of(source.generate())
    source.leave_bytes()
    assert source.peek().data.dtype == np.uint16
    for window, expected in zip(windows_of(source.generate()), decoded, strict=True):
        np.testing.assert_allclose(window.data, expected.data, atol=1e-5)
        assert window.meta.keys() == expected.meta.keys()
        assert not meta.CELLS.of(window).real
