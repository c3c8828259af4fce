"""What each ingredient of the default search buys: share within 1% of ML / evaluations."""

from bayesaoa import ULA, BayesAoA, BayesAoAES
from tests.helpers import studies

PROBLEMS = [(8, 3, 150), (16, 5, 400)]  # Antennas, sources, and the fixed budget.
SCENES = [list(studies.off_grid_scenes(ULA(n), m, 1, 20, 1000, seed=1)) for n, m, _ in PROBLEMS]

print(f"{'one snapshot, 20 dB':40}", *(f"{f'N={n}, M={m}':>14}" for n, m, _ in PROBLEMS))
for fixed, without in [
    (False, ()),
    (False, ("evidence",)),
    (True, ()),
    (True, ("release",)),
    (True, ("tpe",)),
    (True, ("newton",)),
    (True, ("newton", "tpe")),
]:
    label = "fixed budget" if fixed else "early stopping"
    print(f"{label + ', without ' + ' or '.join(without) if without else label:40}", end="")
    for (antennas, sources, budget), scenes in zip(PROBLEMS, SCENES, strict=True):
        kind, options = (BayesAoA, {"max_iterations": budget}) if fixed else (BayesAoAES, {})
        estimator = kind(sources=sources, without=without, **options)
        near, evaluations = studies.against_ml(estimator, ULA(antennas), scenes)
        print(f"{near:9.1%} /{evaluations:4.0f}", end="")
    print()
