"""What each ingredient of the default search buys: share within 1% of ML / evaluations."""

from bayesaoa import UCA, ULA, BayesAoA, BayesAoAES
from tests.helpers import studies

# The array, the sources, how far from broadside they lie, and the fixed budget.
PROBLEMS = {
    "ULA 8, M=3": (ULA(8), 3, 60, 100),
    "ULA 16, M=5": (ULA(16), 5, 60, 250),
    "UCA 8, M=3": (UCA(8, 0.6), 3, 180, 250),
}
SCENES = [
    list(studies.off_grid_scenes(array, sources, 1, 20, 1000, 1, reach_deg))
    for array, sources, reach_deg, _ in PROBLEMS.values()
]

print(f"{'one snapshot, 20 dB':40}", *(f"{name:>14}" for name in PROBLEMS))
for fixed, without in [
    (False, ()),
    (False, ("density",)),
    (False, ("evidence",)),
    (True, ()),
    (True, ("density",)),
    (True, ("release",)),
    (True, ("tpe",)),
    (True, ("newton",)),
]:
    label = "fixed budget" if fixed else "early stopping"
    print(f"{label + ', without ' + without[0] if without else label:40}", end="")
    for (array, sources, _, budget), scenes in zip(PROBLEMS.values(), SCENES, strict=True):
        kind, options = (BayesAoA, {"max_iterations": budget}) if fixed else (BayesAoAES, {})
        estimator = kind(sources=sources, without=without, **options)
        near, evaluations = studies.against_ml(estimator, array, scenes)
        print(f"{near:9.1%} /{evaluations:4.0f}", end="")
    print()
