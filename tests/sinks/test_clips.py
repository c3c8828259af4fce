"""ClipSink, given made-up estimates, against the waveforms that were sent."""

import errno
import json
import threading
from typing import NamedTuple

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from bayesaoa import UCA, ClipSink, Estimate, FileSource, Frame, InputError
from bayesaoa.records import meta
from bayesaoa.sinks.clips import files, folder
from tests.helpers.airwaves import CENTRE, steering
from tests.helpers.support import complex_noise

RATE, WINDOW = 96_000, 9600
TIMES = np.arange(RATE) / RATE


class Heard(NamedTuple):
    """What the estimates say, from one time to another."""

    offset: float
    angles: tuple = (20,)
    numbers: tuple = (1,)
    width: float = 4e3
    start: float = 0
    end: float = 1
    tuned_to: float | None = None
    channel_width: float | None = None


def tone(hertz):
    return np.exp(2j * np.pi * hertz * TIMES)


def arriving(wave, angle=20):
    return np.outer(steering(angle), wave)


def feed(sink, x, *heard, epoch=0.0, late=1, gap_at=None, wander=0, **fields):
    """As a graph would: each window's estimates come `late` frames after its samples."""
    rng = np.random.default_rng(0)
    band = Frame(x, sample_rate=RATE, frequency=CENTRE, geometry=UCA(5, 0.35).geometry)
    for first in range(0, x.shape[1] + late * WINDOW, WINDOW):
        place = {"offset": first, "time": epoch + first / RATE, "gap": first == gap_at}
        sink.on_tap(band.replace(data=x[:, first : first + WINDOW], **place))
        window = first - late * WINDOW
        for each in heard:
            start = max(round(each.start * RATE), window)
            if (length := min(round(each.end * RATE), window + WINDOW) - start) > 0:
                estimate = Estimate(
                    status="ok",
                    angles_deg=np.add(each.angles, wander * rng.normal()),
                    std_deg=np.ones(len(each.angles)),
                    amplitudes=1 / np.arange(1, len(each.angles) + 1),
                    antennas=5,
                    snapshots=100,
                    duration=length / RATE,
                    transmissions=each.numbers,
                    transmitters=each.numbers,
                    **fields,
                )
                part = band.replace(
                    offset=start,
                    time=epoch + start / RATE,
                    frequency=CENTRE + each.offset,
                    bandwidth=each.width,
                    signal=1,
                    meta=meta.TUNED_TO.entry(each.tuned_to)
                    | meta.PART.entry(meta.TransmissionPart(0, channel_width=each.channel_width)),
                )
                sink.work(estimate.to_frame(part))


def save(path, x, *heard, settings=None, **options):
    sink = ClipSink(path, **settings or {})
    sink.start()
    feed(sink, x, *heard, **options)
    sink.stop()
    return sink


class Saved(NamedTuple):
    samples: np.ndarray
    times: np.ndarray
    offset: float
    about: dict

    def over(self, hertz):
        """The samples over a tone that was sent, away from the clip's ends."""
        return (self.samples / np.exp(2j * np.pi * (hertz - self.offset) * self.times))[100:-100]


def clips_in(path, epoch=0.0):
    saved = []
    for name in sorted(path.glob("*.sigmf-meta")):
        described = json.loads(name.read_text())
        (capture,), samples = described["captures"], np.fromfile(f"{str(name)[:-4]}data", "<c8")
        times = np.arange(len(samples)) / described["global"]["core:sample_rate"]
        times += capture["bayesaoa:time"] - epoch
        offset = capture["core:frequency"] - CENTRE
        saved.append(Saved(samples, times, offset, capture["bayesaoa:clip"]))
    return saved


@pytest.mark.parametrize("tuned_to", [None, CENTRE - 20_010])
def test_a_clip_is_the_transmission_alone_and_in_phase_with_it(tmp_path, tuned_to):
    x = arriving(tone(-21_234)) + arriving(100 * tone(5000), 25)
    heard = Heard(-21e3, start=0.15, end=0.83, tuned_to=tuned_to, channel_width=6e3)
    save(tmp_path, x, heard, wander=1)
    (clip,) = clips_in(tmp_path)
    np.testing.assert_allclose(clip.times[[0, -1]], [0.148, 0.832], atol=3e-4)
    np.testing.assert_allclose(clip.over(-21_234), 1, atol=0.01)
    assert 1 / np.diff(clip.times)[0] == pytest.approx(7.5e3 if tuned_to else 18e3, rel=0.1)
    assert clip.offset == pytest.approx(
        -20_010 if tuned_to else -21e3, abs=1e-6 if tuned_to else 20
    )


def test_a_clip_at_the_bands_edge_holds_nothing_of_the_other_edge(tmp_path):
    near = RATE // 2 - 3000
    save(tmp_path, arriving(tone(near) + 10 * tone(-near)), Heard(near, start=0.1, end=0.9))
    (clip,) = clips_in(tmp_path)
    np.testing.assert_allclose(clip.over(near), 1, atol=0.02)


def test_a_clip_is_named_and_valid_and_replaces_nothing(tmp_path):
    for _ in range(2):
        heard = Heard(12e3, start=0.252)
        save(tmp_path, arriving(tone(12e3)), heard, epoch=1.8e9, heading_deg=10.0)
    stem = "20270115T080000.250Z_433.9320MHz_350deg"
    assert {path.stem for path in tmp_path.iterdir()} == {stem, f"{stem}_2"}
    sigmf.fromfile(tmp_path / f"{stem}.sigmf-meta").validate()
    assert FileSource(tmp_path / f"{stem}.sigmf-meta").peek().frequency == CENTRE + 12e3
    about = clips_in(tmp_path)[0].about
    assert (about["angle_deg"], about["bearing_deg"], about["transmitter"]) == (20, 350, 1)


def test_two_talkers_are_two_clips_and_an_echo_is_none(tmp_path):
    rng = np.random.default_rng(3)
    x = arriving(10 * tone(9500)) + arriving(5j * tone(9500), -120) + arriving(tone(10_700), 90)
    x = x * (1 + 0.08 * complex_noise(rng, (5, 1))) + complex_noise(rng, x.shape, 1e-3)
    save(tmp_path, x, Heard(10e3, (20, 90, -120), (1, 2, 1)))
    strong, weak = clips_in(tmp_path)
    assert (strong.about["angle_deg"], weak.about["angle_deg"]) == (20, 90)
    assert abs(strong.over(9500).mean()) == pytest.approx(10, rel=0.15)
    assert abs(weak.over(10_700).mean()) == pytest.approx(1, rel=0.15)
    assert weak.over(10_700).std() < 0.2  # Least squares alone leaves 1.1.


def test_a_pause_and_bad_samples_leave_one_clip(tmp_path):
    x = arriving(tone(3000))
    x[2, 50_000] = np.nan
    save(tmp_path, x, Heard(3e3, end=0.1), Heard(3e3, start=0.8))
    (clip,) = clips_in(tmp_path)
    assert clip.times[-1] == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(clip.over(3000), 1, atol=0.06)


@pytest.mark.parametrize(
    ("later_width", "gap_at", "count"), [(12e3, None, 1), (40e3, None, 2), (2e3, 6 * WINDOW, 2)]
)
def test_a_new_file_begins_only_at_a_gap_or_far_more_width(tmp_path, later_width, gap_at, count):
    edge = 0.49 * later_width
    heard = Heard(0, width=2e3, end=0.6), Heard(0, width=later_width, start=0.6)
    save(tmp_path, arriving(tone(edge)), *heard, gap_at=gap_at)
    clips = clips_in(tmp_path)
    assert len(clips) == count
    assert sum(np.ptp(clip.times) for clip in clips) == pytest.approx(1, abs=0.005)
    np.testing.assert_allclose(clips[-1].over(edge), 1, atol=0.01)


def test_an_idle_band_holds_neither_samples_nor_clips(tmp_path):
    sink = ClipSink(tmp_path)
    sink.start()
    feed(sink, np.tile(arriving(tone(0)), 3), Heard(0, end=0.1))
    (run,) = sink._runs
    assert (len(run._pieces) <= 6, run._clips, run._latest) == (True, [], {})
    sink.stop()
    assert np.ptp(clips_in(tmp_path)[0].times) == pytest.approx(0.102, abs=1e-3)


@pytest.mark.parametrize(("settings", "is_whole"), [({}, False), ({"snapshots": 6 * WINDOW}, True)])
def test_estimates_that_outlast_their_samples_are_reported(tmp_path, caplog, settings, is_whole):
    sink = save(tmp_path, arriving(tone(0)), Heard(0), late=6, settings=settings)
    assert (not sink.counters["late_estimates"], "delay" not in caplog.text) == (is_whole,) * 2
    assert (clips_in(tmp_path)[0].times[0] == 0) == is_whole


VOICE = np.cos(2 * np.pi * 1000 * TIMES)
SENT = {
    "fm": np.exp(3j * np.sin(2 * np.pi * 1000 * TIMES)) * tone(130),
    "am": (1 + 0.5 * VOICE) * tone(130),
    "usb": tone(1000) + 3 * tone(-700),
    "lsb": tone(-1000) + 3 * tone(700),
}


@pytest.mark.parametrize(("mode", "peak"), [("fm", 0.384), ("am", 0.4), ("usb", 0.8), ("lsb", 0.8)])
def test_sound_is_the_tone_that_was_sent(tmp_path, mode, peak):
    heard = Heard(20e3, start=0.1, end=0.9, tuned_to=CENTRE + 20_007, channel_width=12.5e3)
    settings = {"demodulate": mode}
    save(tmp_path, arriving(1e-4 * SENT[mode] * tone(20_007)), heard, settings=settings)
    (path,) = tmp_path.iterdir()
    rate, sound = wavfile.read(path)
    assert (path.name, rate, sound.dtype) == ("000000.098s_433.9400MHz_+020deg.wav", 16_000, "i2")
    assert len(sound) == pytest.approx(0.804 * rate, abs=20)
    sound = sound[800:12_000] / 2**15
    waves = np.exp(2j * np.pi * 1000 * np.arange(len(sound)) / rate)
    fitted = 2 * (sound @ waves.conj()) / len(sound)
    assert abs(fitted) == pytest.approx(peak, rel=0.05)
    assert np.std(sound - (fitted * waves).real) < 0.01 * peak


@pytest.mark.parametrize(("mode", "side"), [("usb", 1), ("lsb", -1)])
def test_a_scan_takes_a_sidebands_edge_for_its_dial(tmp_path, mode, side):
    heard = Heard(10e3 + side * 1500, width=3e3)
    save(tmp_path, arriving(tone(10e3 + side * 800)), heard, settings={"demodulate": mode})
    rate, sound = wavfile.read(*tmp_path.iterdir())
    assert np.argmax(abs(np.fft.rfft(sound, rate))) == 800


def test_the_limit_counts_what_was_there_and_is_said_once(tmp_path, caplog):
    (tmp_path / "notes").write_bytes(bytes(50_000))
    save(
        tmp_path,
        arriving(tone(0)),
        Heard(0),
        Heard(30e3, numbers=(2,)),
        settings={"limit": "150kB"},
    )
    assert 130_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 150_000
    assert (len(clips_in(tmp_path)), caplog.text.count("reached its limit")) == (2, 1)


def test_a_full_disk_is_said_once_and_leaves_no_empty_file(tmp_path, monkeypatch, caplog):
    def append_sound(path, *arguments, real=files.append_sound):
        if path.name < "000000.5":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(path, *arguments)

    monkeypatch.setattr(files, "append_sound", append_sound)
    heard = [Heard(0, numbers=(n,), start=0.3 * n, end=0.3 * n + 0.2) for n in range(3)]
    sink = save(tmp_path, arriving(tone(0)), *heard, settings={"demodulate": "am"})
    assert (sink.counters["failed_clips"], caplog.text.count("No space left")) == (2, 1)
    assert len(list(tmp_path.iterdir())) == sink.counters["clips"] == 1


@pytest.mark.parametrize("is_live", [False, True])
def test_a_stalled_disk_drops_clips_only_if_the_source_is_live(tmp_path, monkeypatch, is_live):
    disk = threading.Event()

    def append(file, samples, real=files.SigMFFile.append):
        disk.wait()
        real(file, samples)

    def wait(self, *arguments, real=folder.Folder.wait):
        if self.backlog > 1:  # The disk comes back only once the sink waits for it.
            disk.set()
        return real(self, *arguments)

    monkeypatch.setattr(files.SigMFFile, "append", append)
    monkeypatch.setattr(folder.Folder, "wait", wait)
    monkeypatch.setattr(folder, "_QUEUE_BYTES", 30_000)
    sink = ClipSink(tmp_path)
    sink.has_live_source = is_live
    sink.start()
    feed(sink, arriving(tone(500)), Heard(0))
    assert (disk.is_set(), sink.counters["dropped_clips"]) == (not is_live, is_live)
    sink.stop()
    (clip,) = clips_in(tmp_path)
    assert (np.ptp(clip.times) < 0.5) == is_live
    np.testing.assert_allclose(clip.over(500), 1, atol=0.01)


def test_what_cannot_work_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is not a folder"):
        ClipSink(tmp_path / "file").start()
    with pytest.raises(InputError, match="a size such as 500MB"):
        ClipSink(tmp_path, limit="1h")
    with pytest.raises(InputError, match="an Identifier"):
        save(tmp_path, arriving(tone(0)), Heard(0, numbers=()))
