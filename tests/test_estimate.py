"""Estimates in a terminal, a notebook and pandas."""

from xml.etree import ElementTree

import pytest

from bayesaoa import Estimate, InputError, JsonLinesSink, to_dataframe
from tests.helpers.results import EVERYTHING, made_up, written

FULL, EMPTY = made_up([-60, 30], **EVERYTHING), made_up([], index=1)


def test_an_estimate_prints_as_a_sentence():
    assert repr(Estimate.from_frame(made_up([-20, 30]))) == (
        "<Estimate 0: ok; angle -20.00 ±0.98; angle 30.00 ±0.98 (degrees, 95%); SNR 12.5 dB>"
    )
    assert repr(Estimate.from_frame(EMPTY)) == "<Estimate 1: no-signal; SNR 12.5 dB>"
    assert "compass 070.0 ±1.0, elevation 45.00 ±3.92" in repr(Estimate.from_frame(FULL))


def test_a_notebook_gets_a_table_in_which_a_hint_stays_text():
    page = ElementTree.fromstring(f"<div>{Estimate.from_frame(FULL)._repr_html_()}</div>")
    heading, _, second = ([cell.text for cell in row] for row in page.iter("tr"))
    assert dict(zip(heading, second, strict=True))["angle° ±95%"] == "30.00 ±0.98"
    assert page.findtext("p") == EVERYTHING["hint"]


def test_estimates_become_a_pandas_table(tmp_path):
    table = to_dataframe(map(Estimate.from_frame, (FULL, EMPTY)))
    assert table["index"].tolist() == [0, 0, 1]
    assert table.bearing_deg.dropna().tolist() == [160, 70]
    assert table.groupby("track").angle_deg.mean().to_dict() == {3: 30}
    written(JsonLinesSink(tmp_path / "out.jsonl"), [FULL, EMPTY])
    assert to_dataframe(tmp_path / "out.jsonl").equals(table)


def test_one_estimate_or_none_gives_the_same_columns():
    one, none = to_dataframe(Estimate.from_frame(EMPTY)), to_dataframe([])
    assert (len(one), len(none)) == (1, 0)
    assert list(one) == list(none)
    with pytest.raises(InputError, match="takes estimates or fixes, not Frame"):
        to_dataframe([FULL])
