import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, InputError
from tests.helpers.recordings import exact_samples, samples_of, write_sigmf

pytestmark = pytest.mark.filterwarnings("error")

X = exact_samples(3)


@pytest.mark.parametrize(("starts", "early"), [((0, 0, 0), 200), ((0, 0, 10), 210)])
def test_a_short_channel_is_named_however_the_channels_start(starts, early, tmp_path):
    paths = [
        write_sigmf(
            tmp_path / f"ch{n}",
            np.roll(X[n : n + 1], -start)[:, : 100 if n == 1 else None],
            captures=[{"core:sample_start": 0, "core:global_index": start}],
        )
        for n, start in enumerate(starts)
    ]
    with pytest.warns(BayesAoAWarning, match=f"channel 1 ends {early} samples early"):
        np.testing.assert_array_equal(samples_of(paths), X[:, max(starts) : 100])


def test_a_channel_with_no_whole_sample_is_the_one_blamed(tmp_path):
    X[0].tofile(tmp_path / "ch0.cf32")
    (tmp_path / "ch1.cf32").write_bytes(b"\xff\x01\x02")
    with pytest.raises(InputError, match=r"channel 1 .* no whole samples"):
        samples_of([tmp_path / "ch0.cf32", tmp_path / "ch1.cf32"])
