import numpy as np
import pytest

from bayesaoa import UCA, ULA, Frame, InputError, PlanarArray
from bayesaoa.dsp.emulation.scenes import draw_angles
from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.records.array import array_of, with_array
from bayesaoa.runtime.transport import wire

TOWER = [(0, 0, 0), (0.4, 0, 0.1), (0, 0.5, 0), (0.1, 0.1, 0.45)]
COUPLING = np.eye(4) + 0.2j * np.eye(4, k=1) + 0.1 * np.eye(4, k=-1)


def test_steering_is_the_coupled_phase_of_each_path():
    towards = np.array([np.sqrt(3) / 4, 0.75, 0.5])  # 60° round, and 30° up.
    expected = COUPLING @ np.exp(2j * np.pi * (TOWER @ towards))
    array = AntennaArray(TOWER, coupling=COUPLING)
    np.testing.assert_allclose(array.steering(60, 30)[:, 0], expected)
    np.testing.assert_allclose(AntennaArray(TOWER).at(2).steering(0, 90)[3], np.exp(1.8j * np.pi))


def test_slopes_match_finite_differences():
    array, at, h = AntennaArray(TOWER, coupling=COUPLING), np.array([[20, -130], [35, -60]]), 1e-4
    for slope, step in zip(array.slopes(*at), h * np.eye(2)[:, :, None], strict=True):
        change = array.steering(*(at + step)) - array.steering(*(at - step))
        np.testing.assert_allclose(slope, change / np.radians(2 * h), atol=1e-7)


def test_a_dropped_antenna_still_couples_into_the_rest():
    neighbours = np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0)
    array, angles = UCA(8, 0.3, coupling=np.eye(8) + 0.25j * neighbours), np.arange(0.5, 360, 7)
    error = array.without([7]).steering(angles) - array.steering(angles)[:7]
    assert abs(error).max() < 0.25 / 2


@pytest.mark.parametrize("array", [ULA(4), AntennaArray(TOWER, coupling=COUPLING)])
def test_an_array_crosses_the_wire(array):
    header, body = wire.pack(with_array(Frame(np.zeros((4, 1))), array), 0)
    ((frame, _),) = wire.unpack(wire.Frames(0, [header]), body)
    assert array_of(frame) == array
    assert len(frame.geometry[0]) == array.positions.shape[1]


def test_a_clockwise_circle_has_its_second_element_on_minus_y():
    np.testing.assert_allclose(
        UCA(4, 2, clockwise=True).positions[:2], [(2, 0), (0, -2)], atol=1e-12
    )


@pytest.mark.parametrize(
    ("array", "sector", "safe"),
    [
        (ULA(4), (-90, 90), None),
        (ULA(4, 1.0), (-90, 90), (-30, 30)),
        (ULA(4, 1.0), (0, 60), None),
        (PlanarArray([(0, 0), (0, 1), (0, 2.5)]), (-90, 90), None),
        (PlanarArray([(0, 0), (0, 2), (0, 5)]), (-90, 90), (-30, 30)),
        (UCA(5, 2), (-180, 180), None),
    ],
)
def test_safe_sector(array, sector, safe):
    assert array.safe_sector_deg(sector) == (safe and pytest.approx(safe, abs=0.11))


@pytest.mark.parametrize(
    "make",
    [
        lambda: ULA(1),
        lambda: ULA(10**9),
        lambda: ULA(2.5),
        lambda: ULA(4, 0),
        lambda: ULA(4, 1e9),
        lambda: UCA(4, np.nan),
        lambda: PlanarArray([(0, 0), (0, 0)]),
        lambda: PlanarArray([0, 1, 2]),
        lambda: PlanarArray(TOWER),
        lambda: AntennaArray([(0, 0), (0, 1, 2)]),
        lambda: AntennaArray(TOWER, coupling=np.eye(3)),
        lambda: AntennaArray(TOWER).without([4]),
    ],
)
def test_impossible_arrays_are_refused(make):
    with pytest.raises(InputError):
        make()


@pytest.mark.parametrize("sector", [(-60, 60), (-180, 180)])
def test_drawn_angles_keep_their_distance_even_across_the_wrap(sector):
    rng = np.random.default_rng(0)
    angles = np.array([draw_angles(rng, 4, sector, 25) for _ in range(500)])
    assert np.diff(np.c_[angles, angles[:, 0] + 360]).min() >= 25
    assert sector[0] <= angles.min() < sector[0] + 1
    assert sector[1] - 1 < angles.max() <= sector[1]
