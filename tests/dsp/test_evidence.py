"""The evidence: the plain reference against integration, and the kernels against the reference."""

import math
import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesaoa import UCA, ULA, AntennaArray, BayesAoAES
from bayesaoa.dsp.inference import constants
from bayesaoa.dsp.inference.components import components_of
from bayesaoa.dsp.inference.fits import fit_paths
from bayesaoa.dsp.inference.view import view_of
from tests.helpers import reference
from tests.helpers.support import complex_noise

SEED = 0
LINE, CIRCLE = ULA(6), UCA(6, 0.5)
COUPLED = ULA(6, coupling=np.eye(6) + complex_noise(np.random.default_rng(0), (6, 6), 0.02))
CUBE = AntennaArray([(x, y, z) for x in (0, 0.4) for y in (0, 0.4) for z in (0, 0.4)])

# Priors over ε², and over the diffuse field.
IDEAL = constants.error_prior(0.0), constants.echo_prior(True)
WITH_ERRORS = constants.error_prior(0.1), IDEAL[1]
WITH_ECHOES = IDEAL[0], constants.echo_prior(False)
WITH_BOTH = WITH_ERRORS[0], WITH_ECHOES[1]


class Scene(NamedTuple):
    array: AntennaArray
    angles_deg: list
    """Azimuths, or (azimuth, elevation) pairs."""
    snapshots: int = 200
    snr_db: float = 20
    amplitudes: tuple = (1, 0.7, 0.5)
    coherent: bool = False
    error: float = 0.0
    echo: float = 0.0

    @property
    def view(self):
        heights = self.array.elevation_sector_deg if np.ndim(self.angles_deg) == 2 else None
        return view_of(self.array, self.array.sector_deg, heights)

    def samples(self, seed=0):
        rng, paths = np.random.default_rng([SEED, seed]), len(self.angles_deg)
        a = self.array.steering(*np.reshape(self.angles_deg, (paths, -1)).T)
        a *= 1 + complex_noise(rng, (len(a), 1), self.error**2)
        scatterers = self.array.steering(rng.uniform(0, 360, 30))
        a += scatterers @ complex_noise(rng, (30, paths), self.echo / 30)
        turns = rng.random((1 if self.coherent else paths, self.snapshots)) + rng.random((paths, 1))
        x = (a * self.amplitudes[:paths]) @ np.exp(2j * np.pi * turns)
        return x + complex_noise(rng, x.shape, 10 ** (-self.snr_db / 10))

    def components(self, seed=0):
        x = self.samples(seed)
        return components_of((x @ x.conj().T / np.vdot(x, x).real)[None], self.snapshots)

    def model(self):
        return reference.Model(self.view, self.components(), self.angles_deg)


def fitted(view, components, angles_deg, priors):
    start_deg = np.array([np.ravel(angles_deg)], float)
    return fit_paths(view, components, np.array([len(angles_deg)]), start_deg, priors).fit()


def dropped_constant(model):
    """The kernels leave a Gaussian's π out of every density."""
    return model.looks * model.columns.size * math.log(math.pi)


def integral(model, error=0.0, echo=0.0, draws=2**14):
    """The log evidence, by importance sampling over the whole sector, good to about 0.02.

    Each path is drawn from one mixture of Cauchy densities, so that all their orders are visited.
    The peak only says where to draw most.
    """
    rng, paths = np.random.default_rng(SEED), len(model.start)
    _, peak, covariance = reference.laplace(lambda x: model.log_joint(x, error, echo), model.start)
    centres, widths = peak.reshape(2, paths).T, covariance.diagonal().reshape(2, paths).T ** 0.5
    picked = rng.integers(paths, size=(draws, paths))
    x = centres[picked] + widths[picked] * rng.standard_cauchy((draws, paths, 2))
    lowest, highest = (model.space.low, -15), (model.space.high, 15)
    x = x[((lowest < x) & (x < highest)).all(axis=(1, 2))]
    drawn = stats.cauchy.pdf(x[:, :, None], centres, widths).prod(-1).mean(-1).prod(-1)
    return logsumexp(model.log_joint(x.mT.reshape(len(x), -1), error, echo), b=1 / drawn / draws)


# The reference against integration.


@pytest.mark.parametrize(
    ("scene", "rank", "shortfall"),
    [
        # With one column, a power's integral is Γ(1), of which Stirling's formula misses 0.08 nats.
        (Scene(LINE, [20], snr_db=-5), 1, 0.08),
        (Scene(CIRCLE, [20]), 1, 0.08),
        (Scene(LINE, [-20, 15], coherent=True), 1, 0.15),
        (Scene(LINE, [-20, 15], snr_db=5), 2, 0.09),
        (Scene(CIRCLE, [-60, 70]), 2, 0.09),
        # An unknown noise level gives the peak Student's tails as well.
        (Scene(LINE, [20], snapshots=1), 0, 0.17),
        (Scene(CIRCLE, [20], snapshots=1), 0, 0.17),
        (Scene(ULA(8), [-20, 15], snapshots=1), 0, 0.33),
    ],
)
def test_laplaces_method_comes_near_the_integral(scene, rank, shortfall):
    model = scene.model()
    assert model.rank == rank
    found = reference.evidence(model, *IDEAL).log_density
    assert integral(model) - found == pytest.approx(shortfall, abs=0.08)


def test_the_sum_over_nodes_comes_near_the_sum_of_integrals():
    model = Scene(CIRCLE, [20], error=0.1, echo=0.02).model()
    errors, echoes = np.zeros(len(constants.ERRORS)), np.zeros(len(constants.ECHOES))
    errors[[-9, -7]], echoes[[0, -5]] = (0.3, 0.7), (0.6, 0.4)
    prior = np.outer(errors, echoes)
    nodes = [(constants.ERRORS[i], constants.ECHOES[j]) for i, j in np.argwhere(prior)]
    whole = logsumexp([integral(model, *node) for node in nodes], b=prior[prior > 0])
    assert reference.evidence(model, errors, echoes).log_density == pytest.approx(whole, abs=0.15)


@pytest.mark.parametrize("snapshots", [1, 3, 30])
def test_the_scale_is_integrated_out_of_a_gaussian(snapshots):
    model = Scene(LINE, [20], snapshots, snr_db=-10 if snapshots == 3 else 10).model()
    covariances = model.covariances(model.start, np.array([1.0]), 0.01, 0.1)
    scales, step = np.geomspace(1e-3, 1e3, 1000), math.log(1e6) / 999
    levels = stats.gamma.logpdf(scales, model.freedom, scale=1 / model.freedom)
    for y, c in zip(model.columns, covariances, strict=True):
        real = stats.multivariate_normal(cov=np.block([[c.real, -c.imag], [c.imag, c.real]]) / 2)
        scaled = np.sqrt(scales)[:, None] * np.append(y.real, y.imag)
        levels += model.looks * (real.logpdf(scaled) + len(y) * np.log(scales))
    assert model.log_likelihood(covariances) == pytest.approx(logsumexp(levels, b=scales * step))


# Components that may point anywhere.


def columns_from_the_prior(rank, antennas, draws):
    """Uniform singular vectors, and Dirichlet shares of a total that is log-uniform about 1."""
    rng = np.random.default_rng(SEED)
    shares = rng.dirichlet([constants.SHARE_CONCENTRATION] * rank, draws)
    totals = np.exp(constants.LEVEL_RANGE * (rng.random((draws, 1)) - 0.5))
    left, _, right = np.linalg.svd(complex_noise(rng, (draws, rank, antennas)), full_matrices=False)
    return left * np.sqrt(totals * shares)[:, None] @ right


@pytest.mark.parametrize(("rank", "antennas"), [(1, 4), (2, 3), (3, 4)])
def test_the_references_anywhere_is_the_density_of_draws_from_the_prior(rank, antennas):
    """If it is, then weighting the draws by any other density over it gives a mean of 1."""
    y = columns_from_the_prior(rank, antennas, 50_000)
    gaussian = -np.sum(abs(y) ** 2 + math.log(math.pi), axis=(1, 2))
    weights = np.exp(gaussian - reference.log_anywhere(y))
    assert weights.mean() == pytest.approx(1, abs=4 * stats.sem(weights))
    assert stats.sem(weights) < 0.1


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_kernels_anywhere_integrates_to_one(rank):
    y = columns_from_the_prior(rank, 8, 3000)
    y /= np.linalg.norm(y, axis=(1, 2), keepdims=True)
    found = components_of(y.mT @ y.conj(), 10**6)
    found = found.at(found.frames["rank"] == rank)
    assert len(found.frames) > 2900
    density = found.frames["anywhere"] - rank * 8 * math.log(math.pi)
    weights = np.exp(density - reference.log_anywhere(found.columns[:, :rank]))
    assert weights.mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("snapshots", "snr_db"), [(1, 20), (3, -20), (200, -40), (200, 20)])
def test_anywhere_is_the_references_for_noise_and_for_one_component(snapshots, snr_db):
    scene = Scene(LINE, [20], snapshots, snr_db)
    model, found = scene.model(), scene.components().frames["anywhere"][0]
    assert found - dropped_constant(model) == pytest.approx(model.log_anywhere(), abs=1e-6)


# The kernels against the reference.


def compare(view, components, angles_deg, priors, nats, bars):
    """From a degree off, so that the fit has to climb. `bars` is the error bars' tolerance."""
    fit = fitted(view, components, np.add(angles_deg, 1), priors)
    model = reference.Model(view, components, angles_deg)
    expected = reference.evidence(model, *priors)

    found = fit.evidence + components.frames["anywhere"][0] - dropped_constant(model)
    assert found == pytest.approx(expected.log_density, abs=nats)

    # The fit stops within 0.03 nats of its peak, a quarter of a bar, and at just one node.
    apart = fit.angles_deg.reshape(-1, model.axes) - expected.angles_deg
    assert abs(apart / expected.std_deg).max() < 0.5

    std_deg = np.array([(path.std, path.elevation_std) for path in fit.paths])[:, : model.axes]
    local_deg = local_echo_deg(view.array, expected.angles_deg, fit.echo)
    assert std_deg == pytest.approx(np.hypot(expected.std_deg, local_deg), rel=bars)

    if model.rank:
        # The kernels count the nodes that are lost in the noise with the first one.
        posterior, over_errors = fit.posterior, expected.nodes.sum(axis=1)
        apart = np.cumsum((posterior - over_errors)[::-1])[::-1]
        assert abs(apart[posterior > 0]).max() < 0.1
    return fit, expected


def local_echo_deg(array, angles_deg, echo):
    """What the error bars add for echoes within the beam, which the likelihood cannot see."""
    a, slopes = array.steering(*angles_deg.T), array.slopes(*angles_deg.T)[: angles_deg.shape[1]]
    whole = np.sum(abs(a) ** 2, axis=0)
    rates = (
        np.sum(abs(slopes) ** 2, axis=1) / whole - abs(np.sum(a.conj() * slopes, 1) / whole) ** 2
    )
    return np.degrees(np.sqrt(constants.LOCAL_ECHO * echo / (2 * rates.T)))


# Close pairs are left out: their evidence also has the hypothesis of one spread source.
WITH_COMPONENTS = {
    "one path": (Scene(LINE, [20]), IDEAL),
    "a faint one": (Scene(LINE, [20], snr_db=-3), IDEAL),
    "three": (Scene(LINE, [-40, 0, 30]), IDEAL),
    "a circle": (Scene(CIRCLE, [-60, 70]), IDEAL),
    "coherent": (Scene(LINE, [-20, 15], coherent=True), IDEAL),
    "30 dB apart": (Scene(LINE, [-20, 15], snr_db=30, amplitudes=(1, 0.03)), IDEAL),
    "a flat array's sky": (Scene(CIRCLE, [(30, 40)]), IDEAL),
    "errors that are not there": (Scene(LINE, [20]), WITH_ERRORS),
    "errors": (Scene(LINE, [20], error=0.1), WITH_ERRORS),
    "errors on a circle": (Scene(CIRCLE, [-60, 70], error=0.1), WITH_ERRORS),
    "errors and coupling": (Scene(COUPLED, [-20, 25], error=0.05), WITH_ERRORS),
    "errors, coherent": (Scene(LINE, [-20, 15], coherent=True, error=0.05), WITH_ERRORS),
    "errors over the sky": (Scene(CIRCLE, [(30, 40), (-100, 55)], error=0.05), WITH_ERRORS),
    "errors over the sphere": (Scene(CUBE, [(30, 20)], error=0.05), WITH_ERRORS),
}


@pytest.mark.parametrize(("scene", "priors"), WITH_COMPONENTS.values(), ids=WITH_COMPONENTS)
def test_a_fit_is_the_references(scene, priors):
    compare(scene.view, scene.components(), scene.angles_deg, priors, nats=0.15, bars=0.08)


@pytest.mark.parametrize(
    ("scene", "priors"),
    [
        (Scene(CIRCLE, [20], echo=0.03), WITH_ECHOES),
        (Scene(LINE, [-20, 25], echo=0.02), WITH_ECHOES),
        (Scene(CUBE, [(30, 20)], echo=0.02), WITH_ECHOES),
        (Scene(CIRCLE, [20], error=0.1, echo=0.02), WITH_BOTH),
    ],
)
def test_a_fit_in_a_diffuse_field_is_near_the_references(scene, priors):
    """The kernels tie the field's power to the paths' at their peak, and not as they vary."""
    fit, expected = compare(scene.view, scene.components(), scene.angles_deg, priors, 0.5, 0.2)
    assert 0.5 < fit.echo / (expected.nodes.sum(axis=0) @ constants.ECHOES) < 2


@pytest.mark.parametrize("priors", [IDEAL, WITH_ECHOES], ids=["ideal", "echoes"])
@pytest.mark.parametrize(
    "scene",
    [
        Scene(LINE, [20], snapshots=1),
        Scene(CIRCLE, [(30, 45)], snapshots=1, snr_db=25),
        Scene(ULA(8), [-20, 15], snapshots=1, snr_db=25),
    ],
)
def test_a_fit_to_one_snapshot_is_near_the_references(scene, priors):
    """The kernels' curvature leaves out what the unknown noise level shares with the powers."""
    compare(scene.view, scene.components(), scene.angles_deg, priors, nats=0.7, bars=0.2)


def test_a_fit_over_two_bands_is_the_references():
    ratios, angles_deg = (0.7, 1.0), [-20, 25]
    low, high = (
        Scene(LINE.at(ratio), angles_deg, error=0.05).components(band)
        for band, ratio in enumerate(ratios)
    )
    low.columns[0, 2:4], low.variances[0, 2:4] = high.columns[0, :2], high.variances[0, :2]
    low.bands[0, 2:], low.frames["columns"] = 1, 4
    view = view_of(LINE, LINE.sector_deg, None, ratios)
    compare(view, low, angles_deg, WITH_ERRORS, nats=0.15, bars=0.08)


def test_the_scan_gives_about_the_bayes_factor_for_one_more_path():
    """The scan holds the fitted path still, so the other is put where it pulls it least."""
    scene = Scene(ULA(12), [20, -25], 400, -14, amplitudes=(1, 0.5), coherent=True)
    ratios = []
    for seed in range(5):
        components = scene.components(seed)
        components.frames["plain"] = 0  # The scan would discount a path that is below this level.
        one, two = (reference.Model(scene.view, components, scene.angles_deg[:n]) for n in (1, 2))
        log_factor = integral(two, draws=2**12) - integral(one, draws=2**11)
        hidden = fitted(scene.view, components, scene.angles_deg[:1], IDEAL).hidden
        ratios.append(hidden / math.exp(log_factor))
    assert 1 / 1.5 < np.median(ratios) < 1.5


def test_plain_python_gives_the_compiled_estimate():
    scenes = Scene(LINE, [-20, 15], 50, coherent=True, error=0.03), Scene(ULA(4), [20], 1)
    frames = [(scene.samples(), scene.array) for scene in scenes]
    program = (
        "import pickle, sys\n"
        "from bayesaoa import BayesAoAES\n"
        "frames = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump([BayesAoAES().estimate(*frame) for frame in frames], sys.stdout.buffer)"
    )
    output = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        input=pickle.dumps(frames),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    for plain, frame in zip(pickle.loads(output), frames, strict=True):
        compiled = BayesAoAES().estimate(*frame)
        assert plain.status == compiled.status
        assert len(plain.angles_deg) > 0
        assert plain.angles_deg == pytest.approx(compiled.angles_deg, abs=1e-3)
        assert plain.std_deg == pytest.approx(compiled.std_deg, rel=1e-3)
        assert plain.confidence == pytest.approx(compiled.confidence, abs=1e-3)
