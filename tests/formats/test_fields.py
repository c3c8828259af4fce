"""An estimate's fields through frames and files, and the likelihood as text."""

import msgspec
import numpy as np
import pytest

from bayesaoa import (
    BayesAoAWarning,
    CsvSink,
    Estimate,
    Estimates,
    InputError,
    JsonLinesSink,
    to_dataframe,
)
from bayesaoa.formats.bearings.results import look_of
from bayesaoa.formats.results import likelihood
from bayesaoa.records.estimate import duration_of
from bayesaoa.sources.results import frame_of, read_estimates
from tests.helpers.results import EVERYTHING, made_up, written
from tests.helpers.support import ROOT

FULL, PLAIN = made_up([-60, 30], **EVERYTHING), made_up([5], index=1)
TEXT = likelihood.encode(EVERYTHING["likelihood_db"])
KINDS = pytest.mark.parametrize("kind", [CsvSink, JsonLinesSink])


def test_a_likelihood_keeps_a_quarter_of_a_decibel_down_to_its_floor():
    levels = np.random.default_rng(0).uniform(-40, 7, 120)
    levels[3] = -np.inf
    text = likelihood.encode(levels)
    assert text.isalnum()
    assert (len(text), text[levels.argmax()], text[3]) == (120, "z", "0")
    expected = np.maximum(levels - levels.max(), -30.5)
    np.testing.assert_allclose(likelihood.decode(text), expected, atol=0.25)


@pytest.mark.parametrize("level", [np.nan, np.inf, -np.inf])
def test_a_likelihood_without_a_peak_is_unknown(level):
    frame = made_up([5], likelihood_db=np.full(120, level))
    assert not Estimate.from_frame(frame).likelihood_db.size


def test_a_likelihood_of_another_length_is_refused():
    with pytest.raises(InputError, match="120 values"):
        made_up([5], likelihood_db=np.zeros(360))


@KINDS
@pytest.mark.filterwarnings("error")
def test_the_newer_fields_are_read_back(tmp_path, kind):
    written(kind(tmp_path / "out"), [FULL, PLAIN])
    full, plain = read_estimates(tmp_path / "out")
    for name in ("noise_std_deg", "likelihood_db"):
        np.testing.assert_array_equal(getattr(full, name), EVERYTHING[name])
        assert not getattr(plain, name).size
    assert list(full.details) == ["tracks"]
    table = to_dataframe(tmp_path / "out")
    assert table[["noise_std_deg", "likelihood"]][:2].values.tolist() == [
        [0.25, TEXT],
        [0.125, TEXT],
    ]


@KINDS
@pytest.mark.filterwarnings("error")
def test_who_sent_each_angle_is_read_back(tmp_path, kind):
    sent = {"duration": 0.014, "transmissions": (8, 9), "transmitters": (2, 1), "channel": "007"}
    written(kind(tmp_path / "out"), [made_up([-60, 30], **sent), PLAIN])
    known, plain = read_estimates(tmp_path / "out")
    assert {name: getattr(known, name) for name in sent} == sent
    assert not sent.keys() & plain.to_dict().keys()
    assert duration_of(frame_of(known)) == 0.014
    rows = to_dataframe(tmp_path / "out").iloc[:2, -4:].values.tolist()
    assert rows == [[0.014, 8, 2, "007"], [0.014, 9, 1, "007"]]


def test_a_look_has_the_sender_of_its_strongest_path_and_no_label():
    record = {"angles_deg": [1, 2], "amplitudes": [0.1, 0.7], "transmitters": [4, 6]}
    look = look_of(record, "roof")
    assert (look.sender, look.transmitter) == (6, None)
    assert look_of({"angles_deg": [1]}, "roof").sender is None


def test_an_earlier_release_meets_nothing_new_in_a_frame():
    surface = (ROOT / "tests/released/432bc6d/surface.txt").read_text()
    assert all(f"Estimate({name}=)" in surface for name in FULL.meta["estimate"])
    assert len(FULL.data) == 5
    assert len(msgspec.msgpack.encode(FULL.meta["estimate_extras"])) < 180


def test_an_estimate_takes_nothing_from_the_one_that_it_replaces():
    assert not Estimate.from_frame(Estimate.from_frame(PLAIN).to_frame(FULL)).likelihood_db.size


def test_every_array_is_a_column_of_many():
    many = Estimates.of([Estimate.from_frame(FULL), Estimate.from_frame(PLAIN)])
    np.testing.assert_array_equal(many.noise_std_deg, [[0.25, 0.125], [np.nan, np.nan]])
    assert many.likelihood_db.shape == (2, 120)


def test_an_edited_likelihood_is_refused(tmp_path):
    text = written(JsonLinesSink(tmp_path / "out"), [FULL])
    (tmp_path / "out").write_text(text.replace(TEXT, TEXT[:-1] + "é"), encoding="utf-8")
    with pytest.raises(InputError, match="likelihood cannot be"):
        list(read_estimates(tmp_path / "out"))


def test_a_cut_likelihood_costs_its_row_even_after_an_editor_has_ended_the_line(tmp_path):
    (tmp_path / "cut").write_text(written(CsvSink(tmp_path / "out"), [FULL])[:-30] + ",,,,,,,\n")
    with pytest.warns(BayesAoAWarning, match="cut short"):
        assert [len(e.angles_deg) for e in read_estimates(tmp_path / "cut")] == [1]


@pytest.mark.filterwarnings("ignore:.*no line end")
@pytest.mark.parametrize(
    ("lost", "sources"), [(1, 2), (2, 1), (5, 1), (6, 1), (10, 1), (11, 1), (99, 1)]
)
def test_a_last_row_with_no_line_end_is_kept_only_if_it_is_whole(tmp_path, lost, sources):
    path = tmp_path / "out"
    path.write_text(
        written(CsvSink(path), [made_up([-60, 30], **EVERYTHING, channel="Roof")])[:-lost]
    )
    assert [len(e.angles_deg) for e in read_estimates(path)] == [sources]
    written(CsvSink(path, append=True), [made_up([5])])
    assert [len(e.angles_deg) for e in read_estimates(path)] == [sources, 1]


@KINDS
@pytest.mark.parametrize("name", ['Ω, "2nd" floor', "=1+1", "007", "1e5", "3 Mar", "NA", "'7", "-"])
def test_a_station_and_its_bars_are_read_back_and_its_name_stays_text(tmp_path, kind, name):
    frame = made_up([5], 3, station=name, heading_deg=10.0, heading_std_deg=4.0)
    text = written(kind(tmp_path / "out"), [frame])
    (found,) = read_estimates(tmp_path / "out")
    assert (found.station, found.heading_std_deg, found.details) == (name, 4, {})
    assert to_dataframe(tmp_path / "out").iloc[0, -7:-4].tolist() == [4, 5, name]
    if kind is CsvSink and name[0] != "Ω":
        assert text.endswith(f",4.0,5.0,'{name},,,,\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first_line", [0, 1], ids=["heading", "none"])
@pytest.mark.parametrize(("width", "lacked"), [(29, "heading_std_deg"), (32, "duration")])
def test_an_earlier_csv_goes_on_in_its_own_columns(tmp_path, first_line, width, lacked, caplog):
    path = tmp_path / "out"
    lines = written(CsvSink(path), [made_up([1]), PLAIN]).splitlines()[first_line:]
    path.write_text("".join(",".join(line.split(",")[:width]) + "\n" for line in lines))
    written(CsvSink(path, append=True), [made_up([7], channel="a,b")])
    assert {line.count(",") for line in path.read_text().splitlines()} == {width - 1}
    assert [estimate.index for estimate in read_estimates(path)] == [0, 1, 2]
    assert f"without {lacked}, " in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/released/*/stored/results.csv")))
def test_a_releases_csv_opens_without_its_heading_and_is_not_appended_to(tmp_path, stored):
    for lines in (0, 1):
        path = tmp_path / f"from{lines}"
        path.write_text("".join(stored.read_text().splitlines(keepends=True)[lines:]))
        assert to_dataframe(path).equals(to_dataframe(stored))
        with pytest.raises(InputError, match="cannot append"):
            written(CsvSink(path, append=True), [PLAIN])
