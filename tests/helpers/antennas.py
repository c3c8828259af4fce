"""Studies of measured, switched and sparse arrays, for the tests and the benchmark."""

import json

import numpy as np

from bayesaoa import (
    UCA,
    AntennaSwitch,
    ArraySource,
    AttachArray,
    BayesAoAES,
    Flowgraph,
    NestedArray,
    make_estimator,
    read_pattern,
    with_elements,
)
from bayesaoa.dsp.emulation.scenes import draw_angles
from bayesaoa.dsp.geometry import wrap_deg
from tests.helpers import studies
from tests.helpers.patterns import plane_wave, write_table
from tests.helpers.support import complex_noise, received, run_cli, shared_data
from tests.helpers.switches import RATE, narrow_fm, switched

SQUARE = UCA(4, 0.25)
BOARD_CYCLE = ",".join(f"{n},{n}" for n in range(16)) + ",-"


def loops_errors_deg(folder, snapshots, seed):
    """Every fifth row of a real antenna's table is the pattern, and the rest are heard at 30 dB."""
    table = np.loadtxt(shared_data("patterns/crossed_loops.csv"), delimiter=",", skiprows=1)
    angles, responses = table[:, 0], (table[:, 1::2] + 1j * table[:, 2::2]).T
    array = read_pattern(write_table(folder / "loops.csv", angles[::5], responses[:, ::5]))
    rng, estimator, errors = np.random.default_rng(seed), BayesAoAES(), []
    for row in np.flatnonzero(np.arange(len(angles)) % 5):
        response = responses[:, [row]] / np.sqrt(np.mean(abs(responses[:, row]) ** 2))
        x = response * np.exp(2j * np.pi * rng.random(snapshots))
        found = estimator.estimate(x + complex_noise(rng, x.shape, 1e-3), array)
        errors.append(abs(found.angles_deg[np.argmax(found.powers_db)] - angles[row]))
    return np.array(errors)


def patches_at_optimum(scenes, seed, snapshots=16):
    """The share of scenes of two coherent sources at 20 dB, on a circle of eight."""
    array, rng = with_elements(UCA(8, 0.6), "patch"), np.random.default_rng(seed)

    def scene():
        truth = draw_angles(rng, 2, (-180, 180), 10)
        turns = rng.random((2, 1)) + rng.random(snapshots)
        x = array.steering(truth) @ np.exp(2j * np.pi * turns)
        x += complex_noise(rng, x.shape, 0.01)
        return x, studies.ml_from(array, x, truth)[0]

    return studies.against_ml(BayesAoAES(sources=2), array, (scene() for _ in range(scenes)))[0]


def board_errors_deg():
    """Of each real Bluetooth packet's azimuth."""
    path = shared_data("bluetooth/raw_packets.npz")
    flags = "--cte", "1us", "--elevation", "--elevation-sector", -90, 0, "--format", "jsonl"
    done = run_cli("estimate", path, "--switched", BOARD_CYCLE, *flags)
    assert done.returncode == 0, done.stderr
    found = [json.loads(line)["angles_deg"] for line in done.stdout.splitlines()]
    return abs(wrap_deg(np.ravel(found) - np.load(path)["azimuth_deg"]))


def behind_switch(x, order="0,1,2,3", **settings):
    graph, estimator = Flowgraph(), BayesAoAES()
    switch = AntennaSwitch(order, **{"dwell": 20} | settings)
    graph.connect(ArraySource(x, sample_rate=RATE), switch, AttachArray(SQUARE), estimator)
    return list(graph.stream(estimator))


def switched_fm(scenes, seed, dwell=20, snapshots=24000, **modulation):
    """Errors and their stated deviations, at 20 dB and up to 1 kHz off tune."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-180, 180, scenes)
    snapshots -= snapshots % (4 * dwell)
    heard = [
        plane_wave(SQUARE.xyz, angle)
        * narrow_fm(rng, snapshots, offset_hz=rng.uniform(-1e3, 1e3), **modulation)
        for angle in angles
    ]
    x = switched(rng, np.hstack(heard), range(4), dwell, snr_db=20, settling=dwell // 8)
    found = behind_switch(x, dwell=dwell, snapshots=snapshots)
    loudest = [(e.angles_deg[n], e.std_deg[n]) for e in found for n in [np.argmax(e.powers_db)]]
    found_deg, std_deg = np.transpose(loudest)
    return abs(wrap_deg(found_deg - angles)), std_deg


def crowds_found(scenes, seed, sources):
    """Whether eight sources, 10° or more apart, are each within 2° on a nested line of six."""
    array, rng = NestedArray(6), np.random.default_rng(seed)
    estimator = make_estimator("coarray-music", sources=sources)
    for _ in range(scenes):
        truth = np.sort(draw_angles(rng, 8, (-60, 60), 10))
        found = estimator.estimate(received(array, truth, 4000, 10, seed=rng), array).angles_deg
        yield len(found) == 8 and abs(found - truth).max() < 2
