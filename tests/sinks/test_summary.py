import numpy as np
import pytest

from bayesaoa import Estimate
from bayesaoa.sinks import transmitters
from bayesaoa.sinks.summary import Summary
from tests.helpers.results import heard, made_up, scan


def summed_up(frames):
    summary = Summary()
    for frame in frames:
        summary.work(frame)
    return summary.text(seconds=2, lost_frames=1)


def listed(frames):
    found = transmitters.Transmitters()
    for frame in frames:
        found.add(Estimate.from_frame(frame))
    return [(round(row["angle_deg"]), row["heard"]) for row in found.rows()]


def test_a_run_is_summed_up_in_a_line():
    frames = [made_up([1]), made_up([]), made_up([2]), made_up([], meta={"band": {}})]
    assert summed_up(frames) == "3 estimates in 2.0 s: 2 ok, 1 no-signal; 1 frame lost"


def test_a_scan_lists_each_transmitter_once_by_frequency():
    first, heading, *rows = summed_up(scan({2: [-70, 20], 1: [45]}, windows=9)).splitlines()
    assert first.endswith("3 transmitters")
    assert "±95%" in heading
    assert [row.split()[2:6] + row.split()[-3:-1] for row in rows] == [
        ["433.1000", "MHz", "12.5", "kHz", "9", "45.00"],
        ["433.2000", "MHz", "12.5", "kHz", "9", "-70.00"],
        ["433.2000", "MHz", "12.5", "kHz", "9", "20.00"],
    ]
    assert max(map(len, (heading, *rows))) <= 80


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([heard(1, [a]) for a in (179, -179, 178, -178, 179)], [(179, 5)]),
        ([heard(1, [a]) for a in (10, 10, 90, 90, 10, 90)], [(10, 3), (90, 3)]),
        ([heard(1, [a]) for a in (10, 10, 10, 120)], [(10, 3)]),
        ([heard(1, [a]) for a in np.linspace(0, 100, 101)], [(85, 101)]),
        ([heard(1, [h - 50], heading_deg=h) for h in (0, 40, 80)], [(-10, 3)]),
        ([heard(1, [10]), heard(9, [10], frequency=433.101e6)], [(10, 2)]),
        ([heard(1, [10]), heard(9, [10], frequency=433.1e6, bandwidth=5e5)], [(10, 1), (10, 1)]),
        ([heard(1, [10]), *[heard(1, [70], status="poor-fit")] * 5], [(10, 1)]),
        ([heard(1, [70], status="poor-fit"), heard(2, [])], [(70, 1)]),
    ],
    ids=[
        *("across the wrap", "taking turns", "a stray", "moving", "from a turning vehicle"),
        *("back under a new identity", "inside a wide one", "poor fits", "only a poor fit"),
    ],
)
def test_what_counts_as_one_transmitter(frames, expected):
    assert listed(frames) == expected


def test_signals_past_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(transmitters, "MOST_SIGNALS", 2)
    text = summed_up(scan({1: [1], 2: [2], 3: [3]}, windows=4))
    assert "2 transmitters" in text
    assert "4 estimates had others" in text


def test_a_new_run_may_give_an_old_identity_to_another_frequency():
    summary = Summary()
    for frequency in (433e6, 434e6):
        summary.work(heard(1, [10], frequency=frequency))
    assert "2 transmitters" in summary.text(1)
