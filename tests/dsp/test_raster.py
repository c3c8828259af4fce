import numpy as np
import pytest

from bayesaoa.dsp.scan.raster import channel_of


@pytest.mark.parametrize(
    ("first", "step", "ppm", "off_by"),
    [
        (118e6, 25e3 / 3, 10, 0.5),
        (145e6, 12.5e3, 4, 0),
        (145e6, 5e3, 4, 0),
        (433.05e6, 25e3, 5, 0),
        (433.9e6, 10e3, 4, 2500),
        (446.00625e6, 12.5e3, 4, 1250),
        (868.1e6, 200e3, 8, 0),
    ],
)
def test_a_channel_has_one_name_of_its_own_whatever_the_tuning_error(first, step, ppm, off_by):
    channels = first + step * np.arange(16)
    names = [channel_of(channel) for channel in channels]
    assert len(set(names)) == len(channels)
    np.testing.assert_allclose(names, channels, rtol=0, atol=off_by)
    for error in np.linspace(-ppm, ppm, 9):
        assert [channel_of(channel * (1 + 1e-6 * error)) for channel in channels] == names
