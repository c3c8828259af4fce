import numpy as np
import pytest

from bayesaoa import UCA, ULA, InputError, PlanarArray
from bayesaoa.dsp.scenes import draw_angles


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
