"""One receiver behind a switch, and Bluetooth's packets."""

import json

import numpy as np
import pytest

from bayesaoa import UCA, AntennaSwitch, BayesAoAWarning, Frame, InputError, ToneExtension
from bayesaoa.dsp.pattern_table import mismatch
from bayesaoa.records import meta
from tests.helpers import antennas, chance
from tests.helpers.antennas import SQUARE, behind_switch
from tests.helpers.patterns import plane_wave
from tests.helpers.support import run_cli
from tests.helpers.switches import RATE, narrow_fm, packet, switched

ANGLE = 57.0
RESPONSE = plane_wave(SQUARE.xyz, ANGLE)


def one_channel(order=range(4), dwell=20, deviation_hz=2500, **switch):
    rng = np.random.default_rng(0)
    heard = RESPONSE * narrow_fm(rng, 48000, offset_hz=700, deviation_hz=deviation_hz)
    return switched(rng, heard, order, dwell, snr_db=20, **switch)


def windows(*frames):
    switch = AntennaSwitch("0,1,2,3", dwell=20, snapshots=8000)
    switch.setup()
    return [window for frame in frames for window in switch.work(frame)]


@pytest.mark.parametrize("modulation", [{}, {"tone_hz": 1100}, {"deviation_hz": 0}])
def test_narrow_fm_off_tune_is_found_and_its_bars_hold(modulation):
    errors, stds = antennas.switched_fm(100, seed=0, snapshots=8000, **modulation)
    assert np.median(errors) < 0.5
    assert np.median(stds) < 0.5
    assert chance.mostly(errors < 1.96 * stds, 0.92)


@pytest.mark.parametrize(
    ("sent", "told"),
    [
        ({"order": [2, 0, None, 3, 1]}, {"order": "2,0,-,3,1"}),
        ({"order": [0, 1, 2, 3, 3, 2, 1, 0]}, {"order": "0,1,2,3,3,2,1,0"}),
        ({"dwell": 20.4, "settling": 3}, {"dwell": "85us"}),
        ({"late": 7, "settling": 3}, {}),
        ({"late": -3}, {}),
        ({"late": 12}, {"settle": 12}),
        ({"late": 33}, {"cycle_start": 33}),
        ({"settling": 9}, {"settle": 10}),
        ({"dwell": 20.002, "settling": 3}, {}),
    ],
    ids=["skip", "twice", "time", "late", "early", "settled", "start", "settle", "drift"],
)
def test_the_cycle_is_followed(sent, told):
    found = behind_switch(one_channel(**sent), snapshots=12000, **told)
    assert [each.status for each in found] == ["ok"] * 4
    assert np.ravel([each.angles_deg for each in found]) == pytest.approx(ANGLE, abs=1.5)


def test_two_steady_carriers_are_two_sources():
    carriers = np.exp(2j * np.pi * np.outer([500, 540], np.arange(24000)) / RATE)
    heard = plane_wave(SQUARE.xyz, [-60, 70]) @ carriers
    x = switched(np.random.default_rng(0), heard, range(4), 20, snr_db=20)
    (found,) = behind_switch(x, snapshots=24000)
    assert found.status == "ok"
    assert found.angles_deg == pytest.approx([-60, 70], abs=1)


def test_a_gap_of_known_length_keeps_the_cycle():
    x = one_channel()
    _, after = windows(Frame(x[:, :8000]), Frame(x[:, 9033:17033], offset=9033, gap=True))
    assert not meta.FAULT.of(after)
    assert mismatch(after.data.T[:1], RESPONSE.T) < 0.02


def test_any_other_loss_is_said():
    x = one_channel(settling=3)
    for gap, cause in ((True, "a gap of unknown length"), (False, "slots jumped")):
        before, after = windows(Frame(x[:, :8000]), Frame(x[:, 9030:17030], offset=8000, gap=gap))
        assert not meta.FAULT.of(before)
        assert cause in meta.FAULT.of(after)


@pytest.mark.parametrize("lost", [7, 13, 30])
@pytest.mark.parametrize("at", [8000, 9500])
def test_a_loss_is_seen_on_a_clean_switch_too(at, lost):
    x = np.delete(one_channel(deviation_hz=0), slice(at, at + lost), axis=1)
    before, *after = windows(Frame(x))
    assert not meta.FAULT.of(before)
    assert all("slots jumped" in meta.FAULT.of(window) for window in after)


@pytest.mark.parametrize("settling", [0, 300])
def test_a_loss_is_seen_on_a_slow_switch(settling):
    x = np.tile(one_channel(dwell=1200, deviation_hz=0, settling=settling), 3)
    with pytest.warns(BayesAoAWarning, match="slots jumped"):
        before, *_, after = behind_switch(np.delete(x, slice(48000, 49800), axis=1), dwell=1200)
    assert (before.status, after.status) == ("ok", "poor-fit")


@pytest.mark.parametrize(("dwell", "is_lost"), [(20, False), (20.002, True)])
def test_a_pause_loses_the_cycle_only_if_the_slots_were_drifting(dwell, is_lost):
    rng = np.random.default_rng(0)
    heard = RESPONSE * narrow_fm(rng, 288000, offset_hz=700)
    heard[:, 64000:264000] = 0  # At 100 ppm that is one whole slot, so no jump shows.
    first, *_, last = windows(Frame(switched(rng, heard, range(4), dwell, snr_db=20)))
    assert not meta.FAULT.of(first)
    assert ("in a pause" in (meta.FAULT.of(last) or "")) == is_lost


@pytest.mark.parametrize("late", [-8, -7])
def test_slots_that_come_early_are_not_taken_for_the_next_ones(late):
    with pytest.warns(BayesAoAWarning, match=f"start {late} samples"):
        found = behind_switch(one_channel(late=late), snapshots=12000)
    assert np.ravel([each.angles_deg for each in found]) == pytest.approx(ANGLE, abs=1.5)


def test_a_long_settling_hides_no_loss():
    x = np.delete(one_channel(), slice(24000, 24030), axis=1)
    with pytest.warns(BayesAoAWarning, match="slots jumped"):
        assert behind_switch(x, settle=15, snapshots=12000)[-1].status == "poor-fit"


def test_a_switch_that_breaks_before_it_makes_keeps_its_cycle():
    rng = np.random.default_rng(0)
    heard = RESPONSE * narrow_fm(rng, 240000, offset_hz=700) * (np.arange(240000) % 40 >= 10)
    found = behind_switch(switched(rng, heard, range(4), 40, snr_db=20), dwell=40)
    assert {each.status for each in found} == {"ok"}


def test_a_stream_that_starts_within_a_slot_is_warned_of():
    with pytest.warns(BayesAoAWarning, match="give --cycle-start"):
        windows(Frame(one_channel(late=12)))


def test_a_tone_that_outruns_a_long_dwell_is_flagged():
    rng = np.random.default_rng(0)
    heard = RESPONSE * narrow_fm(rng, 96000, offset_hz=700, tone_hz=440)
    with pytest.warns(BayesAoAWarning, match="too wide for the switch"):
        found = behind_switch(switched(rng, heard, range(4), 400, snr_db=20), dwell=400)
    assert all("too wide" in each.hint for each in found)


def test_the_usual_window_grows_to_hold_a_slow_cycle():
    found = behind_switch(one_channel(dwell=1200, deviation_hz=0), dwell="5ms")
    assert found[0].angles_deg == pytest.approx([ANGLE], abs=1)


@pytest.mark.parametrize("deviation_hz", [50e3, 75e3])
def test_a_wide_signal_is_flagged(deviation_hz):
    with pytest.warns(BayesAoAWarning, match="too wide for the switch"):
        found = behind_switch(one_channel(deviation_hz=deviation_hz), snapshots=12000)
    assert all(each.status != "ok" and "too wide" in each.hint for each in found)


def test_noise_is_no_signal():
    x = switched(np.random.default_rng(0), np.zeros((4, 80000), complex), range(4), 20, snr_db=0)
    found = behind_switch(x, snapshots=4000)
    assert chance.mostly([(e.status, e.hint) == ("no-signal", "") for e in found], 0.98)


def test_the_command_takes_a_raw_file(tmp_path):
    one_channel().tofile(path := tmp_path / "one.cf32")
    flags = "--switched 0,1,2,3 --dwell 20 --array uca --radius 0.25 --format jsonl"
    done = run_cli("estimate", path, *flags.split())
    found = [json.loads(line)["angles_deg"] for line in done.stdout.splitlines()]
    assert np.median(found) == pytest.approx(ANGLE, abs=0.5), done.stderr


@pytest.mark.parametrize("order", ["0", "0,2", "0,a", "1,2,3", ""])
def test_a_cycle_that_cannot_be_is_refused(order):
    with pytest.raises(InputError, match="--switched"):
        AntennaSwitch(order, dwell=20)


@pytest.mark.parametrize("slot_us", [1, 2])
@pytest.mark.parametrize("offset_hz", [-140e3, 0, 37e3])
def test_a_packets_tone_is_taken_out(slot_us, offset_hz):
    rng, order = np.random.default_rng(0), [1, 2, None, 3, 0]
    sent = packet(rng, RESPONSE[:, 0], order, slot_us=slot_us, snr_db=40, offset_hz=offset_hz)
    (frame,) = ToneExtension(order, slot=f"{slot_us}us").work(Frame(sent[None]))
    assert frame.data.shape == (4, 14 // slot_us)
    assert mismatch(frame.data.T, RESPONSE.T).max() < 0.03


def test_a_packet_that_never_repeats_its_cycle_is_a_fault():
    sent = packet(np.random.default_rng(0), RESPONSE[:, 0], range(4), slot_us=2, snr_db=40)
    (frame,) = ToneExtension("0,1,2,3", slot="2us").work(Frame(sent[None, :12]))
    assert "does not repeat" in meta.FAULT.of(frame)


def test_a_packet_too_long_for_its_slots_is_warned_of(recwarn):
    for slot_us in (2, 1):
        sent = packet(
            np.random.default_rng(0), RESPONSE[:, 0], range(4), slot_us=slot_us, snr_db=40
        )
        list(ToneExtension("0,1,2,3", slot=f"{slot_us}us").work(Frame(sent[None])))
    assert not recwarn
    with pytest.warns(BayesAoAWarning, match="at most 45 samples, and these have 82"):
        list(ToneExtension("0,1,2,3", slot="2us").work(Frame(sent[None])))


@pytest.mark.parametrize("samples", [21, 45])
def test_a_weak_packet_with_the_wrong_tone_is_seldom_trusted(samples):
    rng, response = np.random.default_rng(0), plane_wave(UCA(12, 0.8).xyz, ANGLE)
    block, misled = ToneExtension(list(range(12)), slot="2us"), []
    for _ in range(400):
        sent = packet(rng, response[:, 0], range(12), slot_us=2, snr_db=8)
        (frame,) = block.work(Frame(sent[None, :samples]))
        is_wrong = mismatch(frame.data.mean(axis=1)[None], response.T)[0] > 0.7
        misled.append(is_wrong and not meta.FAULT.of(frame))
    assert chance.seldom(misled, 0.005)


def test_each_packet_has_its_own_channel(tmp_path):
    rng, line_m = np.random.default_rng(0), np.outer(np.arange(4), (0, 0.05, 0))
    hertz = {37: 2402e6, 0: 2404e6, 11: 2428e6, 39: 2480e6}
    responses = [plane_wave(line_m * f / 299792458, 60)[:, 0] for f in hertz.values()]
    rows = [packet(rng, each, range(4), slot_us=1, snr_db=50) for each in responses]
    np.savez(path := tmp_path / "tag.npz", packets=rows, channel=list(hertz))
    flags = "--switched 0,1,2,3 --cte 1us --spacing 5cm --format jsonl"
    done = run_cli("estimate", path, *flags.split())
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert [each["frequency"] for each in found] == list(hertz.values()), done.stderr
    assert np.ravel([each["angles_deg"] for each in found]) == pytest.approx(60, abs=0.2)


def test_real_packets():
    errors = antennas.board_errors_deg()
    assert len(errors) == 200
    assert np.median(errors) <= 6
