"""The sum over ε² and η, on the nodes where the evidence is not negligible.

The likelihood is exact at the *present* node. At the others it keeps the present amplitudes,
which makes each a few operations.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.constants import ECHOES, ERRORS
from bayesaoa.dsp.inference.likelihood import Fitting, log_of, multiplied, over_scale, total_power
from bayesaoa.dsp.jit import kernel, merged, workspace
from bayesaoa.dsp.search.cost import power

# These set only how closely the sum is worked out.
_NEGLIGIBLE = 3.0  # Nats. A likelihood this far below the best term adds little, at any prior.
_LOST_IN = 4.0  # A variance this many times below another is counted with the first node.

_NODE = np.dtype(
    [
        ("row", "i8"),  # In ERRORS.
        ("error", "f8"),
        ("echo", "f8"),
        ("is_ideal", "?"),  # Whether both are lost in the noise.
        ("log_evidence", "f8"),  # But for a constant.
        ("log_prior", "f8"),
    ]
)


@workspace
class Posterior:
    """What is known of the unknowns, beside what `Fitting` holds."""

    error: float  # The present node: ε²
    echo: float  # and η.
    stiffness: np.ndarray  # The precision that the sector alone gives each coordinate.
    covariance: np.ndarray  # Of the coordinates, at the present node.
    widening: np.ndarray  # Of each variance: over all nodes, and with noise alone.
    nodes: np.ndarray  # The present one, and then those of the sum.
    precisions: np.ndarray  # Of each coordinate, at each of them.
    residuals: np.ndarray  # |y - A·c|² for each column and mode.
    shrinkage: float  # Σ |c|²/γ, the rest of the quadratic.
    by_column: np.ndarray  # Three rows of workspace.
    step: np.ndarray
    trial: np.ndarray


@kernel
def make_posterior(unknowns: int, columns: int, antennas: int) -> Posterior:
    nodes = len(ERRORS) * len(ECHOES) + 1
    return Posterior(
        *(0.0, 0.0),
        np.empty(unknowns),
        np.empty((unknowns, unknowns)),
        np.empty((2, unknowns)),
        np.empty(nodes, _NODE),
        np.empty((nodes, unknowns)),
        np.empty((columns, antennas)),
        0.0,
        np.empty((3, columns)),
        np.empty(unknowns),
        np.empty(unknowns),
    )


@merged
def sum_nodes(
    fitting: Fitting,
    posterior: Posterior,
    error_prior: np.ndarray,
    echo_prior: np.ndarray,
    fit: Any,
) -> tuple[float, Any]:
    """The log of the sum against the present node's term, and the likeliest node."""
    _keep_residuals(fitting, posterior)
    count, likeliest = _list_nodes(fitting, posterior, error_prior, echo_prior)
    nodes = posterior.nodes
    present, best = nodes[0]["log_evidence"], nodes[likeliest]
    top = best["log_evidence"] + best["log_prior"]
    total = _average(posterior, count, top, fitting.paths * fitting.axes, fit)
    fit["echo"] /= total_power(fitting)
    best["log_evidence"] -= present
    return top + math.log(total) - present, best


@kernel
def _keep_residuals(fitting: Fitting, posterior: Posterior) -> None:
    """Fill them and the shrinkage, and leave what each column has explained in `by_column`."""
    vectors, amplitudes, columns = fitting.vectors, fitting.amplitudes, fitting.columns
    antennas, posterior.shrinkage = columns.shape[1], 0.0
    for k in range(fitting.count):
        band, explained = fitting.bands[k], 1e-300
        for n in range(antennas):
            fitted = 0j
            for m in range(fitting.paths):
                fitted += vectors[band, m, n] * amplitudes[k, m]
            posterior.residuals[k, n] = power(columns[k, n] - fitted)
            explained += power(fitted) / antennas
        posterior.by_column[0, k] = explained
        for m in range(fitting.paths):
            posterior.shrinkage += power(amplitudes[k, m]) / fitting.powers[m]


@kernel
def _list_nodes(
    fitting: Fitting, posterior: Posterior, error_prior: np.ndarray, echo_prior: np.ndarray
) -> tuple[int, int]:
    """Upwards from no error and no echo, until the likelihood falls away past the present ε².

    It may dip on the way, where errors take over from a diffuse field.
    Returns where the list ends, and the likeliest in it.
    """
    nodes, noise, explained = posterior.nodes, fitting.noise, fitting.explained
    nodes[0]["error"], nodes[0]["echo"] = posterior.error, posterior.echo
    _evaluate(fitting, posterior, 0)
    is_whole, finest = fitting.freedom < 1, np.inf
    for k in range(fitting.count):
        explained[k] = posterior.by_column[0, k]
        finest = min(finest, noise[k] / explained[k])
    unit = 1.0 if is_whole else total_power(fitting)  # Of ECHOES.
    count = likeliest = 1
    row, best, last_row = 0, -np.inf, -np.inf
    while row < len(ERRORS):
        first, error, of_error, row = row, ERRORS[row], error_prior[row], row + 1
        while row < len(ERRORS) and (is_whole or ERRORS[row] * _LOST_IN < finest):
            of_error, row = of_error + error_prior[row], row + 1
        quietest, column, this_row = np.inf, 0, -np.inf
        for k in range(fitting.count):
            quietest = min(quietest, noise[k] + error * explained[k])
        while column < len(ECHOES):
            echo, of_echo, column = ECHOES[column] * unit, echo_prior[column], column + 1
            while column < len(ECHOES) and ECHOES[column] * unit * _LOST_IN < quietest:
                of_echo, column = of_echo + echo_prior[column], column + 1
            if not of_error * of_echo:
                break
            node = nodes[count]
            node["row"], node["error"], node["echo"] = first, error, echo
            node["is_ideal"] = is_whole or (error < finest and echo < quietest)
            node["log_prior"] = math.log(of_error * of_echo)
            _evaluate(fitting, posterior, count)
            log_evidence = node["log_evidence"]
            if log_evidence + node["log_prior"] > best:
                best, likeliest = log_evidence + node["log_prior"], count
            count, this_row = count + 1, max(this_row, log_evidence)
            if log_evidence < min(best - _NEGLIGIBLE, this_row):
                break
        if this_row < min(best - _NEGLIGIBLE, last_row) and error > posterior.error:
            break
        last_row = this_row
    return count, likeliest


@kernel
def _evaluate(fitting: Fitting, posterior: Posterior, index: int) -> None:
    """Fill in a node's evidence, and the coordinates' precisions there."""
    paths, unknowns = fitting.paths, fitting.paths * fitting.axes
    shape, exposure, residuals = fitting.shape, fitting.exposure, posterior.residuals
    ratios, information, precisions = fitting.ratios, fitting.information, posterior.precisions
    node, quadratic, determinant = posterior.nodes[index], posterior.shrinkage, (0.0, 1.0)
    error, echo = node["error"], node["echo"]
    for i in range(unknowns):
        precisions[index, i] = posterior.stiffness[i]
    for k in range(fitting.count):
        band, white = fitting.bands[k], fitting.noise[k] + error * fitting.explained[k]
        present = fitting.noise[k] + posterior.error * fitting.explained[k]
        for n in range(shape.shape[1]):
            quadratic += residuals[k, n] / (white + echo * shape[band, n])
        for n in range(shape.shape[1]):
            determinant = multiplied(determinant, white + echo * shape[band, n])
        for i in range(paths + unknowns):
            exposed = exposure[band, i]
            gain = (present + posterior.echo * exposed) / (white + echo * exposed)
            if i < paths:
                change = (1 + ratios[k, i] * gain) / (1 + ratios[k, i])
                determinant = multiplied(determinant, change)
            else:
                precisions[index, i - paths] += information[k, i - paths] * gain
    sharpness = 0.0, 1.0
    for i in range(unknowns):
        sharpness = multiplied(sharpness, precisions[index, i])
    log_evidence = over_scale(fitting, quadratic) - fitting.looks * log_of(determinant)
    node["log_evidence"] = log_evidence - log_of(sharpness) / 2


@kernel
def _average(posterior: Posterior, count: int, top: float, unknowns: int, fit: Any) -> float:
    """Fill in the posterior means over the nodes. Returns the sum of their terms, over e^top."""
    nodes, precisions, widening = posterior.nodes, posterior.precisions, posterior.widening
    marginal, total = fit["posterior"], 0.0
    error = echo = ideal = 0.0
    for row in range(len(ERRORS)):
        marginal[row] = 0.0
    for i in range(unknowns):
        widening[0, i], widening[1, i] = 0.0, precisions[0, i] / precisions[1, i]
    for index in range(1, count):
        node = nodes[index]
        term = math.exp(node["log_evidence"] + node["log_prior"] - top)
        total, marginal[node["row"]] = total + term, marginal[node["row"]] + term
        error, echo = error + term * node["error"], echo + term * node["echo"]
        ideal += term * node["is_ideal"]
        for i in range(unknowns):
            widening[0, i] += term * precisions[0, i] / precisions[index, i]
    for row in range(len(ERRORS)):
        marginal[row] /= total
    for i in range(unknowns):
        widening[0, i] /= total
    fit["error"], fit["echo"], fit["ideal"] = error / total, echo / total, ideal / total
    return total
