import numpy as np
import pytest

from bayesaoa import AttachArray, BayesAoAWarning, Frame, InputError
from tests.helpers.recordings import exact_samples

pytestmark = pytest.mark.filterwarnings("error")

ONE_METRE = 299_792_458.0  # The frequency of that wavelength.
SAMPLES = exact_samples(length=3)
SQUARE = ((1, 0), (0, 1), (-1, 0), (0, -1))


def line(spacing):
    return [(0, n * spacing) for n in range(4)]


def attached(block, **fields):
    (frame,) = block.work(Frame(SAMPLES, **fields))
    return frame


@pytest.mark.parametrize(
    ("parameters", "positions"),
    [
        ({}, line(0.5)),
        ({"spacing": 0.94}, line(0.94)),
        ({"spacing": "16.5cm", "frequency": 433.92e6}, line(0.165 / 0.690893)),
        ({"spacing": 250, "unit": "mm", "frequency": ONE_METRE}, line(0.25)),
        ({"radius": 1}, SQUARE),
        ({"array": "UCA", "spacing": 2**0.5}, SQUARE),
        ({"array": "kraken", "radius": "1m", "frequency": ONE_METRE}, [(x, -y) for x, y in SQUARE]),
        ({"array": np.array(SQUARE)}, SQUARE),
    ],
)
def test_arrays_as_people_describe_them(parameters, positions):
    np.testing.assert_allclose(attached(AttachArray(**parameters)).geometry, positions, atol=1e-6)


@pytest.mark.parametrize("spacing", [0.25, "25cm"])
def test_a_retune_rescales_the_positions(spacing):
    block = AttachArray(spacing=spacing)
    for times in (1, 2, 1.5):
        frame = attached(block, frequency=times * ONE_METRE)
        np.testing.assert_allclose(frame.geometry, line(0.25 * times))


def test_a_frame_keeps_its_own_geometry_unless_an_array_is_described():
    assert attached(AttachArray(), geometry=SQUARE).geometry == SQUARE
    assert list(attached(AttachArray(spacing=1), geometry=SQUARE).geometry) == line(1)


def test_a_channel_map_moves_samples_with_their_positions():
    frame = attached(AttachArray(channels=[3, 0, 1]), geometry=SQUARE)
    np.testing.assert_array_equal(frame.data, SAMPLES[[3, 0, 1]])
    assert frame.geometry == ((0, -1), (1, 0), (0, 1))


def test_a_file_of_positions_without_a_unit_is_not_guessed_at_silently(tmp_path):
    (path := tmp_path / "array.csv").write_text("x;y\n1;0\n0;1\n-1;0\n0;-1\n")
    assert attached(AttachArray(path)).geometry == SQUARE
    with pytest.warns(BayesAoAWarning, match="--unit"):
        attached(AttachArray(path), frequency=ONE_METRE)
    frame = attached(AttachArray(path, unit="cm"), frequency=100 * ONE_METRE)
    np.testing.assert_allclose(frame.geometry, SQUARE)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"spacing": "16.5cm"}, "--frequency"),
        ({"spacing": "-1cm"}, "above 0"),
        ({"array": "kraken"}, "--radius or --spacing"),
        ({"array": "ula", "radius": 1}, "no --radius"),
        ({"array": "hexagon"}, "ula, uca, kraken or a CSV file"),
        ({"array": SQUARE[:3]}, "3 positions for 4 channels"),
        ({"array": SQUARE, "spacing": 1}, "take no --spacing"),
        ({"channels": [0, 1, 1]}, "twice"),
        ({"channels": [1, 2, 3, 4]}, "channels 0 to 3"),
    ],
)
def test_an_unusable_description_names_the_flag(parameters, message):
    with pytest.raises(InputError, match=message):
        attached(AttachArray(**parameters))


@pytest.mark.parametrize(
    "described",
    [{"spacing": "1500mm"}, {"radius": "750mm"}, {"array": [(0, 0), (0, 1500)], "unit": "mm"}],
)
def test_a_large_number_of_millimetres_is_not_taken_for_wavelengths(described):
    (frame,) = AttachArray(**described).work(Frame(np.ones((2, 4)), frequency=299_792_458 / 3))
    assert np.linalg.norm(np.subtract(*frame.geometry)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("parameters", "channels", "positions"),
    [
        ({"radius": 1, "drop": [1]}, [0, 2, 3], [(1, 0), (-1, 0), (0, -1)]),
        ({"drop": [1, 2]}, [0, 3], [(0, 0), (0, 1.5)]),
        ({"array": SQUARE, "channels": [3, 2, 1, 0], "drop": [3]}, [2, 1, 0], SQUARE[1:]),
        ({"array": SQUARE[:3], "drop": [0]}, [1, 2, 3], SQUARE[:3]),
    ],
)
def test_a_dropped_channel_leaves_the_others_in_their_places(parameters, channels, positions):
    frame = attached(AttachArray(**parameters))
    np.testing.assert_array_equal(frame.data, SAMPLES[channels])
    np.testing.assert_allclose(frame.geometry, positions, atol=1e-9)
    assert frame.meta["channels"] == channels


def test_gains_follow_their_channels():
    gains = np.diag([1, 2, 3, 4j])
    block = AttachArray(channels=[3, 0, 1, 2], drop=[1])
    frame = attached(block, geometry=SQUARE, coupling=gains.tobytes())
    np.testing.assert_allclose(np.frombuffer(frame.coupling, complex)[::4], [4j, 1, 3])


@pytest.mark.parametrize("drop", [[4], [0, 1, 2]])
def test_only_spare_channels_can_be_dropped(drop):
    with pytest.raises(InputError, match="--drop"):
        attached(AttachArray(drop=drop))


@pytest.mark.parametrize("size", [{"radius": 1}, {"spacing": 0.5}])
def test_a_map_that_moves_antennas_gets_a_warning(size):
    with pytest.warns(BayesAoAWarning, match="redrawn with 3 .* of 4.*--drop"):
        attached(AttachArray(channels=[0, 1, 3], **size))


def test_a_receiver_that_loses_a_channel_gets_a_warning():
    attached(block := AttachArray(radius=1))
    with pytest.warns(BayesAoAWarning, match="circle is redrawn"):
        list(block.work(Frame(SAMPLES[:3])))


def test_heights_are_scaled_like_the_rest():
    block = AttachArray([(0, 0, 0), (0, 50, 0), (50, 0, 0), (0, 0, 25)], unit="cm")
    assert attached(block, frequency=2 * ONE_METRE).geometry[3] == pytest.approx((0, 0, 0.5))
