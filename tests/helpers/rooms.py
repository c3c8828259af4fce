"""Talkers in simulated rooms, and radio signals too wide for one wavelength."""

import numpy as np

from bayesaoa import AttachArray, Estimate, Frame, make_estimator
from bayesaoa.conditioning.wideband import Wideband
from bayesaoa.dsp.emulation.scenes import complex_noise, draw_angles
from bayesaoa.dsp.geometry import unit_vectors, wrap_deg
from bayesaoa.evaluation.recordings import through

RATE = 16_000
SPEED = 343.0


def ring(microphones, radius_m):
    turns = np.exp(2j * np.pi * np.arange(microphones) / microphones)
    return radius_m * np.column_stack((turns.real, turns.imag, np.zeros(microphones)))


TRIANGLE = ring(3, 0.2 / np.sqrt(3))
SQUARE = 0.02285 * np.array([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0)])
TETRAHEDRON = 0.04 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


def babble(rng, seconds):
    """Like speech: syllables of gliding harmonics or hiss, under formants, with pauses."""
    voice, parts = rng.uniform(90, 240), []
    while sum(map(len, parts)) < seconds * RATE:
        length = int(rng.uniform(0.08, 0.3) * RATE)
        pitch = voice * np.linspace(*rng.uniform(0.8, 1.25, 2), length)
        pulses = np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0)
        hertz = np.fft.rfftfreq(length, 1 / RATE)
        formants = rng.uniform((300, 900, 2200, 3300), (800, 2100, 3100, 4500))
        shape = (1 / (1 + ((hertz[:, None] - formants) / 120) ** 2) / formants * 500).sum(axis=1)
        if rng.random() < 0.25:
            pulses, shape = rng.normal(0, 0.01, length), np.minimum(hertz / 4000, 1) ** 2
        sound = np.fft.irfft(np.fft.rfft(pulses) * (shape + 0.01), length)
        parts.append(sound * np.hanning(length) ** 0.5 * rng.uniform(0.3, 1))
        parts.append(np.zeros(int(rng.exponential(0.06) * RATE)))
    return np.concatenate(parts)[: int(seconds * RATE)]


def room(seed, positions_m, talkers, seconds=2.0, voice=babble, sector_deg=(-180, 180)):
    """Samples, azimuths and elevations, in a room with a reverberation time of 0.2 to 0.5 s.

    Talkers are equally loud, 1 to 2 m away, 0° to 30° up and 30° or more apart.
    """
    import pyroomacoustics as pra

    rng = np.random.default_rng(seed)
    size = rng.uniform((5, 5, 2.6), (8, 7, 3.4))
    absorption, order = pra.inverse_sabine(rng.uniform(0.2, 0.5), size)
    box = pra.ShoeBox(size, RATE, materials=pra.Material(absorption), max_order=min(order, 20))
    centre = np.append(size[:2] / 2 + rng.uniform(-0.4, 0.4, 2), 1.0)
    box.add_microphone_array((centre + positions_m).T)
    angles, elevations = draw_angles(rng, talkers, sector_deg, 30), rng.uniform(0, 30, talkers)
    for towards in unit_vectors(angles, elevations).T:
        sound = voice(rng, seconds)
        box.add_source(centre + rng.uniform(1, 2) * towards, signal=sound / sound.std())
    box.simulate()
    heard = box.mic_array.signals[:, : int(seconds * RATE)]
    return heard + rng.normal(0, 0.03 * heard.std(), heard.shape), angles, elevations


def plane_waves(signals, hertz, positions_m, speed, angles_deg, elevations_deg=0):
    """Each row of `signals`, delayed exactly. `hertz` is the frequency of each bin of its FFT."""
    leads = positions_m @ unit_vectors(angles_deg, elevations_deg) / speed
    turns = np.exp(2j * np.pi * leads[:, :, None] * hertz)
    return np.fft.ifft((turns * np.fft.fft(signals)).sum(axis=1))


def radio(rng, array, signals, angles_deg, noise_variance, width=0.2, elevations_deg=0):
    """Complex samples whose rate is `width` times the carrier."""
    ratios = 1 + width * np.fft.fftfreq(signals.shape[1])
    heard = plane_waves(signals, ratios, array.xyz, 1, angles_deg, elevations_deg)
    return heard + complex_noise(rng, heard.shape, noise_variance)


def misses_deg(found_deg, truth_deg):
    """How far each true azimuth is from the nearest that was found."""
    return np.abs(wrap_deg(np.subtract.outer(truth_deg, found_deg))).min(axis=1, initial=180)


def estimates(estimator, frame, *blocks):
    """What the estimator makes of one frame of samples, after these blocks."""
    frames = [frame]
    for block in (*blocks, estimator):
        frames = through(block, frames)
    return [Estimate.from_frame(each) for each in frames]


def listen(samples, positions_m, method="bayesaoa-es", band=(300, 7000), **settings):
    """One estimate from all of a recording of sound."""
    attach = AttachArray(positions_m, unit="m", speed=SPEED)
    cells = Wideband(*band, snapshots=samples.shape[1])
    frame = Frame(samples, sample_rate=RATE)
    return estimates(make_estimator(method, **settings), frame, attach, cells)[0]


def receive(samples, array, method="bayesaoa-es", width=0.2, **settings):
    """One estimate from all of what `radio` made."""
    frame = Frame(samples, sample_rate=width * 1e9, frequency=1e9)
    cells = Wideband(1e9 - width * 5e8, 1e9 + width * 5e8, snapshots=samples.shape[1])
    return estimates(make_estimator(method, **settings), frame, AttachArray(array), cells)[0]


def peer(name, samples, positions_m, talkers, band, elevations_deg=(0,), step_deg=1):
    """The azimuths that one of pyroomacoustics' methods finds."""
    import pyroomacoustics as pra

    finder = pra.doa.algorithms[name](
        *(positions_m.T, RATE, 512, SPEED, talkers),
        dim=3 if len(elevations_deg) > 1 else 2,
        azimuth=np.radians(np.arange(0, 360, step_deg)),
        colatitude=np.radians(90 - np.array(elevations_deg)) if len(elevations_deg) > 1 else None,
    )
    cells = pra.transform.stft.analysis(samples.T, 512, 256, win=pra.hann(512))
    finder.locate_sources(cells.transpose(2, 1, 0), freq_range=list(band))
    return np.degrees(finder.azimuth_recon)
