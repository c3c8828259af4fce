import numpy as np
import pytest

from bayesaoa.records import meta
from bayesaoa.sinks import summary, transmitters
from tests.helpers.results import HEARTBEAT, heard, made_up, scan


def summed_up(frames):
    sink = summary.Summary()
    for frame in frames:
        sink.work(frame)
    return sink.text(seconds=2, lost_frames=1)


def tables(frames):
    """Each one's rows, as words."""
    _, text = summed_up(frames).split("\n", 1)
    return [[row.split() for row in table.splitlines()[1:]] for table in text.split("\n\n")]


def sent(number, time, duration, transmitter=1, **fields):
    numbers = {"transmissions": (number,), "transmitters": (transmitter,)}
    return heard(1, [10], time, duration=duration, **numbers, **fields)


def test_a_run_is_summed_up_in_a_line():
    frames = [made_up([1]), made_up([]), made_up([2]), made_up([], meta=HEARTBEAT)]
    assert summed_up(frames) == "3 estimates in 2.0 s: 2 ok, 1 no-signal; 1 frame lost"


def test_a_scan_lists_each_transmitter_once_by_frequency():
    frames = scan({2: [-70, 20], 1: [45]}, windows=9)
    first, heading, *lines = summed_up(frames).splitlines()
    assert first.endswith("3 transmitters")
    assert "±95%" in heading
    assert [row[1:5] + row[-3:-1] for row in tables(frames)[0]] == [
        ["433.1000", "MHz", "12.5", "kHz", "9", "45.00"],
        ["433.2000", "MHz", "12.5", "kHz", "9", "-70.00"],
        ["433.2000", "MHz", "12.5", "kHz", "9", "20.00"],
    ]
    assert max(map(len, (heading, *lines))) <= 80


def test_a_tags_timing_allows_for_missed_pulses():
    frames = [sent(n, 5 + 1.25 * n, 0.02) for n in (1, 2, 3, 5, 6, 7, 8)]
    assert tables(frames)[1] == [["1", "6.250", "s", "15.020", "s", "7", "1.4%", "1.25", "s"]]


def test_a_long_transmission_is_sent_once_and_has_no_interval():
    frames = [sent(1, n / 10, 0.1, channel="a\x1b[2Jb") for n in range(10)]
    first, _ = tables([*frames, sent(2, 1.9, 0.1, transmitter=2)])[1]
    assert first[5:] == ["1", "50%", "a", "[2Jb"]


def test_a_later_run_in_one_file_has_transmitters_of_its_own():
    frames = [sent(n, n, 0.02) for n in (1, 9, 40)] + [sent(1, 99, 0.02, frequency=150e6)]
    assert "2 transmitters" in summed_up(frames)


@pytest.mark.parametrize(
    ("estimates", "expected"),
    [
        ([(a, {}) for a in (179, -179, 178, -178, 179)], [(179, 5)]),
        ([(a, {}) for a in (10, 10, 90, 90, 10, 90)], [(10, 3), (90, 3)]),
        ([(a, {}) for a in np.linspace(0, 100, 101)], [(85, 101)]),
        ([(h - 50, {"heading_deg": h}) for h in (0, 40, 80)], [(-10, 3)]),
        ([(10, {}), *[(70, {"status": "poor-fit"})] * 5], [(10, 6)]),
        ([(70, {"status": "poor-fit"})], [(70, 1)]),
    ],
    ids=["across the wrap", "in turn", "moving", "turning", "poor fits", "only a poor fit"],
)
def test_the_results_of_an_earlier_release_are_sorted_by_transmitter_too(estimates, expected):
    frames = [heard(1, [a], n / 10, **fields) for n, (a, fields) in enumerate(estimates)]
    rows = [row[: next(n for n, w in enumerate(row) if "±" in w)] for row in tables(frames)[0]]
    assert [(round(float(row[-1])), int(row[-2])) for row in rows] == expected


def test_transmitters_past_the_limit_are_counted(monkeypatch):
    for module in (summary, transmitters):
        monkeypatch.setattr(module, "MOST_LISTED", 2)
    text = summed_up(scan({1: [1], 2: [22], 3: [43]}, windows=4))
    assert "3 transmitters" in text
    assert "holds the first 2" in text


def test_a_new_run_may_give_an_old_identity_to_another_frequency():
    assert "2 transmitters" in summed_up([heard(1, [10], frequency=f) for f in (433e6, 434e6)])


def test_a_duty_cycle_runs_to_the_last_heartbeat_whatever_the_interval():
    beat = made_up([], time=5, meta=meta.BAND.entry(meta.BandSpectrum(0, 1, b"", b"", until=6)))
    assert tables([sent(1, 1, 0.5), beat])[1][0][5:] == ["1", "10%"]
    assert tables([sent(1, 0, 2.4), sent(2, 2.5, 0.5)])[1][0][5:7] == ["2", "96.7%"]
