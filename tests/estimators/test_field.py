"""Real receivers: no ghosts, and each fault by its name."""

import warnings

import numpy as np
import pytest

from bayesaoa import UCA, ULA, BayesAoAES, BayesAoAWarning, Estimate, Frame, make_estimator
from tests.helpers import field
from tests.helpers.chance import least, most, mostly, seldom
from tests.helpers.field import SAMPLES, apart, heard, steering, wave
from tests.helpers.support import complex_noise, received

SEED = 11
CIRCLE = UCA(5, 0.35, clockwise=True)
pytestmark = pytest.mark.filterwarnings("ignore::bayesaoa.BayesAoAWarning")


def estimates(scene, array=CIRCLE, scenes=100, **options):
    """Pairs of a new estimator's answer to `scene(rng, truth)`, and that truth."""
    rng = np.random.default_rng(SEED)
    truths = rng.uniform(-60, 60, scenes)
    return [(BayesAoAES(**options).estimate(scene(rng, t), array), t) for t in truths]


def are_right(results):
    return [
        e.status == "ok"
        and (apart(e.angles_deg, t) <= np.maximum(3 * e.std_deg, 3)).tolist() == [True]
        for e, t in results
    ]


def are_named(results, word):
    return [e.status == "poor-fit" and word in e.hint for e, _ in results]


@pytest.mark.parametrize("error", [0, 0.08])
@pytest.mark.parametrize("distortion", [field.near, field.wide, field.turning])
@pytest.mark.parametrize("array", [CIRCLE, UCA(8, 0.6), ULA(4), ULA(8)], ids=repr)
def test_a_wave_that_is_not_quite_plane_makes_no_ghost(array, distortion, error):
    assert field.ghosts(distortion, array, error, scenes=80, seed=SEED) <= most(0.07, 80)


@pytest.mark.parametrize("array", [CIRCLE, UCA(9, 0.8)], ids=repr)
def test_a_raised_source_is_one_bearing_at_its_azimuth(array):
    results = estimates(lambda rng, t: heard(rng, field.raised(rng, array, t)), array)
    assert mostly(are_right(results), 0.99)
    assert mostly([apart(e.angles_deg[0], t) < 0.5 for e, t in results], 0.99)


@pytest.mark.parametrize("error", [0.1, 0.25])
def test_channel_errors_make_no_ghost(error):
    def scene(rng, truth):
        return heard(
            rng, wave(rng, steering(CIRCLE, truth) * (1 + complex_noise(rng, 5, error**2)))
        )

    assert mostly(are_right(estimates(scene)), 0.97)


def test_uneven_noise_is_no_source_and_hides_none():
    def noise(rng):
        return np.array([[2.0], [1], [0.8], [1], [1.2]]) * complex_noise(rng, (5, SAMPLES))

    assert seldom([e.status != "no-signal" for e, _ in estimates(lambda rng, _: noise(rng))], 0.01)
    faint = estimates(lambda rng, t: noise(rng) + wave(rng, steering(CIRCLE, t), -8))
    assert mostly(are_right(faint), 0.97)


@pytest.mark.parametrize("fault", ["dead", "slipped"])
def test_a_channel_that_hears_something_else_is_left_out_and_named(fault):
    def scene(rng, truth):
        x = wave(rng, steering(CIRCLE, truth))
        x[3] = 0 if fault == "dead" else np.roll(x[3], 100)
        return heard(rng, x)

    results = estimates(scene)
    assert mostly(are_right(results), 0.99)
    assert mostly([e.excluded_channels == (3,) and "channel 3" in e.hint for e, _ in results], 0.99)
    assert np.median([e.amplitudes[0] for e, _ in results]) == pytest.approx(10, rel=0.02)


def test_a_null_between_two_paths_is_no_dead_channel():
    x = np.outer(ULA(8).steering([-30, 0]) @ (1, -1), np.exp(1j * np.arange(256) ** 2))
    found = BayesAoAES().estimate(heard(np.random.default_rng(SEED), 30 * x), ULA(8))
    assert found.angles_deg == pytest.approx([-30, 0], abs=0.1)
    assert found.excluded_channels == ()


def test_swapped_cables_are_named():
    def scene(rng, truth):
        return heard(rng, wave(rng, steering(CIRCLE, truth)[[0, 2, 1, 3, 4]]))

    assert mostly(are_named(estimates(scene), "1 and 2"), 0.92)


@pytest.mark.parametrize("array", [CIRCLE, ULA(4)], ids=repr)
def test_phases_lost_in_a_restart_are_named(array):
    def scene(rng, _):
        return heard(rng, wave(rng, np.exp(2j * np.pi * rng.random(array.antennas))))

    assert mostly(are_named(estimates(scene, array), "restart"), 0.92)


@pytest.mark.parametrize("alike", [False, True], ids=["any phases", "one offset"])
def test_a_dc_spike_is_named_and_is_no_bearing(alike):
    def scene(rng, truth):
        spike = np.exp(2j * np.pi * rng.random((1 if alike else 6, 1)))
        return heard(rng, wave(rng, steering(ULA(6), truth), 5)) + spike

    results = estimates(scene, ULA(6))
    assert mostly(are_named(results, "DC"), 0.92)  # One offset hides in a source near broadside.
    assert mostly([e.angles_deg == pytest.approx([t], abs=1) for e, t in results], 0.96)


def test_a_carrier_at_the_centre_is_a_source():
    def scene(rng, truth):
        response = steering(CIRCLE, truth) * (1 + complex_noise(rng, 5, 0.01))
        return heard(rng, 10 * np.outer(response, np.ones(SAMPLES)))

    assert mostly(are_right(estimates(scene)), 0.97)


@pytest.mark.parametrize("clips", [False, True])
def test_clipping_is_named_and_eight_bits_are_not(clips):
    def scene(rng, truth):
        x = heard(rng, wave(rng, steering(ULA(6), truth), 44 if clips else 40))
        return np.clip(x.view(float).round(), -127, 127).view(complex)

    assert mostly(
        [named == clips for named in are_named(estimates(scene, ULA(6)), "clipping")], 0.995
    )


def test_a_receivers_overload_flag_is_named():
    frame = Frame(
        received(CIRCLE, [40], 64, 20), geometry=CIRCLE.geometry, meta={"overdriven": [1]}
    )
    found = Estimate.from_frame(*BayesAoAES().work(frame))
    assert (found.status, found.hint) == (
        "poor-fit",
        "channel 1 is clipping: lower the receiver's gain",
    )
    assert found.confidence == 0


@pytest.mark.parametrize("array", [CIRCLE, ULA(2), ULA(4)], ids=repr)
def test_more_transmitters_than_antennas_are_named(array):
    def scene(rng, _):
        count, span = array.antennas + 1, 120 if array.spacing else 360
        angles = span * ((np.arange(count) + rng.uniform(0.3, 0.7, count)) / count - 0.5)
        return heard(rng, sum(wave(rng, steering(array, a), rng.uniform(10, 20)) for a in angles))

    assert mostly(are_named(estimates(scene, array, 100), "more transmitters"), 0.92)


def test_a_fault_is_said_once():
    x, estimator = received(ULA(8), [25], 32, 20, seed=SEED)[[0, 1, 4, 3, 2, 5, 6, 7]], BayesAoAES()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        hints = [estimator.estimate(x, ULA(8)).hint for _ in range(3)]
    assert [(w.category, str(w.message)) for w in said] == [(BayesAoAWarning, hints[0])]
    assert "2 and 4" in hints[0]


@pytest.mark.parametrize(
    ("array", "truth", "twins"),
    [(ULA(8), 89, [-90]), (UCA(4, 0.5), 90, [-90, 0, 180]), (ULA(6, 1.0), 40, [-20.9])],
    ids=["endfire", "a square", "a wide line"],
)
def test_a_direction_that_fits_as_well_is_an_alternative(array, truth, twins):
    found = BayesAoAES().estimate(received(array, [truth], 64, 10, seed=SEED), array)
    offered = [*found.angles_deg, *found.alternatives_deg]
    assert len(offered) == 1 + len(twins)
    assert all(apart(offered, each).min() < 6 for each in (truth, *twins))
    assert found.confidence <= 0.5


def test_a_clear_bearing_has_no_alternative_and_high_confidence():
    for array in (ULA(8), CIRCLE):
        results = estimates(lambda rng, t, a=array: received(a, [t], 64, 10, seed=rng), array)
        clear = [not (e.alternatives_deg or e.hint) and e.confidence > 0.9 for e, _ in results]
        assert mostly(clear, 0.95)


@pytest.mark.parametrize("snr_db", [None, 20])
def test_music_does_not_pass_off_padding_as_sources(snr_db):
    found = make_estimator("music", sources=7).estimate(received(ULA(8), [20], 64, snr_db), ULA(8))
    assert len(set(found.angles_deg)) == len(found.angles_deg)
    assert found.amplitudes.all()
    assert found.status == "poor-fit"


@pytest.mark.parametrize("name", list(field.RECORDINGS)[:3])
def test_one_real_transmitter_is_one_bearing_whose_interval_holds(name):
    counted, held, _, half_width = field.scores(field.recording(name), field.RECORDINGS[name])
    assert min(counted, held) >= 0.85
    assert half_width < 9


def test_two_real_coherent_transmitters_are_found_as_well_as_by_maximum_likelihood():
    name, truth = "powder_clients1+7", field.RECORDINGS["powder_clients1+7"]
    ours = field.recording(name, sources=2)
    plain = field.recording(name, "alternating-projection", sources=2)
    assert field.scores(ours, truth)[2] >= least(field.scores(plain, truth)[2], len(ours))
    assert field.scores(ours, truth)[1] >= 0.8


def test_three_loudspeakers_in_an_office():
    name = "estick_sources7+8+9"
    assert field.scores(field.recording(name), field.RECORDINGS[name])[0] >= 0.8


def test_a_tag_under_a_ceiling_array_among_echoes():
    counts, azimuth, azimuth_width, elevation, elevation_width = field.ceiling()
    assert np.mean(counts == 1) >= 0.85
    assert min(np.mean(azimuth <= azimuth_width), np.mean(elevation <= elevation_width)) >= 0.85
    assert np.median(azimuth) < 7
    assert np.median(elevation) < 10


def test_two_channels_say_once_that_they_cannot_check_themselves():
    frame, estimator = Frame(received(ULA(2), [20], 64, 20), geometry=ULA(2).geometry), BayesAoAES()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = [Estimate.from_frame(*estimator.work(frame)) for _ in range(3)]
    assert ["cannot check themselves" in str(each.message) for each in said] == [True]
    assert {each.status for each in found} == {"ok"}
