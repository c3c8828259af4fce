import numpy as np
import pytest

from bayesaoa import ULA, Estimator, InputError, Located, estimator_names, make_estimator
from tests.helpers.support import received

PLUGIN = """
import numpy as np
from bayesaoa import Estimator, Located

class Ahead(Estimator):
    def locate(self, observation, sources):
        return Located(np.zeros(sources))
"""


def test_a_subclass_joins_by_setting_its_method():
    class Interferometer(Estimator):
        method = "test-interferometer"

        def locate(self, observation, sources):
            sine = np.angle(observation.covariance[1, 0]) / np.pi
            return Located(np.degrees(np.arcsin([sine])))

    assert "test-interferometer" in estimator_names()
    estimate = make_estimator("test-interferometer", sources=1).estimate(
        received(ULA(4), [25]), ULA(4)
    )
    assert estimate.angles_deg == pytest.approx([25])
    assert estimate.amplitudes == pytest.approx([1])


def test_another_package_joins_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "aoa_plugin.py").write_text(PLUGIN)
    metadata = tmp_path / "aoa_plugin-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: aoa-plugin\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[bayesaoa.estimators]\nahead = aoa_plugin:Ahead\nlost = aoa_plugin:Lost\n"
        "other = aoa_plugin:Located\n"
    )
    monkeypatch.syspath_prepend(tmp_path)

    assert {"ahead", "lost", "other"} <= set(estimator_names())
    assert type(make_estimator("ahead", sources=1)).__name__ == "Ahead"
    with pytest.raises(InputError, match="cannot be loaded from aoa_plugin:Lost"):
        make_estimator("lost")
    with pytest.raises(InputError, match="not a subclass"):
        make_estimator("other")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"no method 'musik'.*root-music"):
        make_estimator("musik")
