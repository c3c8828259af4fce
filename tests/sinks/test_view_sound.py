"""Transmissions heard through the view, against the tones that were sent."""

import io
import re
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from bayesaoa import Listener
from bayesaoa.cli.main import main
from bayesaoa.sinks.clips import listener
from tests.helpers.airwaves import Receiver, steering
from tests.helpers.view import row_of, says, serving
from tests.sinks.test_clips import Heard, arriving, feed, tone

RATE = 96_000
FLAGS = "--sample-rate 96kHz --frequency 433.92MHz --array uca --radius 0.35 --scan"
# Notes what the page plays: how long it is, and how often it crosses zero upwards in a second.
SPY = """const start = AudioBufferSourceNode.prototype.start;
window.pitches = [];
AudioBufferSourceNode.prototype.start = function (when) {
  const sound = this.buffer.getChannelData(0);
  pitches.push(sound.filter((x, n) => x >= 0 && sound[n - 1] < 0).length / this.buffer.duration);
  start.call(this, when);
};"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(seconds):
    """One FM talker at 20°. Each second it sends for 0.7 s: first 700 Hz, and then 1,100 Hz."""
    times, receiver = np.arange(seconds * RATE) / RATE, Receiver(0, RATE)
    pitch = np.where(times < 1, 700, 1100)
    wave = np.exp(2500j / pitch * np.sin(2 * np.pi * pitch * times) + 2j * np.pi * 20e3 * times)
    x = 20 * np.outer(steering(20), wave * (abs(times % 1 - 0.5) < 0.35))
    np.save("band.npy", (x + receiver.noise(len(times))).astype("c8"))


def pitch_at(url, time):
    with urlopen(f"{url}sound?sender=0&at={time}") as reply:
        rate, sound = wavfile.read(io.BytesIO(reply.read()))
    assert len(sound) / rate == pytest.approx(0.7, abs=0.02)
    return np.argmax(abs(np.fft.rfft(sound, rate)))


@pytest.mark.parametrize("form", ["", "--demodulate fm"], ids=["sigmf", "wav"])
def test_show_plays_each_transmissions_own_clip(form):
    record(3)
    command = f"estimate band.npy {FLAGS} --log log.csv --clips clips {form}"
    assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
    for path in Path("clips").glob("000002.*"):
        path.unlink()
    with serving("show", "log.csv", "--clips", "clips") as (process, url):
        next(line for line in process.stderr if "stays at" in line)
        assert [pitch_at(url, time) for time in (0.5, 1.5)] == [700, 1100]
        with pytest.raises(HTTPError) as refusal:
            pitch_at(url, 2.5)
        assert b"no clip" in refusal.value.read()


def test_a_page_listens_live_and_plays_an_earlier_transmission(page):
    record(40)
    page.add_init_script(SPY)
    with serving("estimate", "band.npy", *FLAGS.split()) as (_, url):
        page.goto(url)
        row_of(page, "#1").click()
        page.locator("#transmission-rows tr").nth(1).wait_for()
        page.get_by_label("Hear it").first.click()
        says(page, "played", re.compile(r"Playing 0\.7"))
        assert page.evaluate("pitches.splice(0)") == [pytest.approx(700, rel=0.05)]
        says(page, "listen", "Listen")
        page.locator("#listen").click()
        page.wait_for_function("() => pitches.length >= 5")
        assert np.median(page.evaluate("pitches")) == pytest.approx(1100, rel=0.05)


def test_a_carrier_does_not_crowd_out_a_call(monkeypatch):
    monkeypatch.setattr(listener, "MOST_BYTES", 100_000)
    call, carrier = Heard(-21e3, numbers=(1,), end=0.2), Heard(20e3, numbers=(2,))
    feed(sink := Listener(), arriving(tone(-21e3) + tone(20e3)), call, carrier)
    sink.stop()
    (first, *_, last), kept = [*sink.pieces_of(1)] * 2, sink.pieces_of(2)
    assert (first.time, last.end, kept[-1].end) == pytest.approx((0, 0.2, 1), abs=0.005)
    assert kept[0].time > 0.4
