import pytest

from bayesaoa import (
    AttachArray,
    BayesAoAES,
    InputError,
    KrakenSource,
    LiveView,
    Squelch,
    Tuner,
    ULASource,
)
from bayesaoa.cli.values import SETTING


def read(kind, setting):
    name, text = SETTING(setting)
    return kind.parameters[name].accept(text)


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        (BayesAoAES, "sources=2", 2),
        (BayesAoAES, "sources=AUTO", "auto"),
        (BayesAoAES, "warm-start=True", True),
        (BayesAoAES, "warm-start=off", False),
        (BayesAoAES, "warm-start=0", False),
        (BayesAoAES, "sector_deg=null", None),
        (BayesAoAES, "sector_deg=-40,40", (-40, 40)),
        (BayesAoAES, "sector_deg=-40° 40deg", (-40, 40)),
        (BayesAoAES, 'without=["tpe"]', ("tpe",)),
        (BayesAoAES, "without=tpe,newton", ("tpe", "newton")),
        (ULASource, "angles_deg=20", (20,)),
        (ULASource, "angles_deg=", ()),
        (ULASource, "positions=[0,0],[1,0]", ((0, 0), (1, 0))),
        (ULASource, "sample_rate=2.4 MS/s", 2.4e6),
        (Tuner, "offset=-40kHz", -40e3),
        (Squelch, "threshold_db=-50dB", -50),
        (KrakenSource, "timeout=500ms", 0.5),
        (AttachArray, "spacing=16.5cm", "16.5cm"),
        (AttachArray, "spacing=0.4", 0.4),
        (AttachArray, "channels=0 2 1", [0, 2, 1]),
        (LiveView, "title=Roof, north", "Roof, north"),
        (LiveView, "title=2026", "2026"),
        (LiveView, "title=off", "off"),
        (LiveView, "title=", ""),
    ],
)
def test_a_setting_is_read_in_its_parameters_type_and_unit(kind, setting, value):
    found = read(kind, setting)
    assert found == value
    assert isinstance(found, bool) == isinstance(value, bool)


@pytest.mark.parametrize(
    ("kind", "setting", "complaint"),
    [
        (Tuner, "offset=40cm", "offset cannot be '40cm'"),
        (Tuner, "offset=NaN", "offset must be finite"),
        (Squelch, "threshold_db=3Hz", "a number of dB"),
        (BayesAoAES, "sources=1.5", "sources cannot be 1.5"),
    ],
)
def test_a_setting_in_another_unit_is_refused(kind, setting, complaint):
    with pytest.raises(InputError, match=complaint):
        read(kind, setting)
