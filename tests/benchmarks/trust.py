"""The source count, the error bars and poor-fit: on ideal arrays, imperfect ones and real ones."""

import numpy as np

from bayesaoa import UCA, ULA, BayesAoAES
from tests.helpers import field, studies

SCENES, SEED = 2000, 100
CIRCLE = UCA(5, 0.35)


def percents(shares):
    return " ".join(f"{share:6.1%}" for share in shares)


print("ideal ULA of 8 at 13 dB")
for snapshots in (32, 1):
    results = [studies.counting(m, snapshots, 13, SCENES, SEED + m) for m in range(4)]
    held = np.mean([each for _, intervals in results for each in intervals])
    print(f"{snapshots:2} snapshots: 0 to 3 counted", percents(r for r, _ in results), end="")
    print(f"; intervals held {held:.1%}; poor-fit if", ", ".join(studies.FAULTS), end=" ")
    print(percents(studies.poor_fits(f, snapshots, 13, SCENES, SEED) for f in studies.FAULTS))

print("\nintervals that hold, or a wrong count that does not (target 90 to 99%)")
settings = [(error, snapshots) for error in (0.05, 0.12, 0.25) for snapshots in (64, 100_000)]
print("error, snapshots:", *settings)
for array, sources in ((CIRCLE, 1), (CIRCLE, 2), (ULA(4), 1), (ULA(8), 1), (ULA(8), 2)):
    shares = (field.coverage(array, sources, *each, SCENES // 2, SEED) for each in settings)
    print(f"{array!r}, M={sources}:", percents(shares))

print("\nghosts with ok (target 10% at most): near, wide, turning; ideal, then with 8% errors")
for array in (CIRCLE, UCA(8, 0.6), ULA(4), ULA(8)):
    cases = [
        (kind, error) for error in (0, 0.08) for kind in (field.near, field.wide, field.turning)
    ]
    print(f"{array!r}:", percents(field.ghosts(k, array, e, SCENES // 10, SEED) for k, e in cases))

print("\nUCA of 5: bearings from noise, on first frames and in a stream; a source at -18 dB found")
rng, signature = np.random.default_rng(SEED), CIRCLE.steering(40)
for snapshots in (64, 4096, 240_000):
    stream, shares = BayesAoAES(), []
    for level, make in ((0, BayesAoAES), (0, lambda s=stream: s), (10**-1.8, BayesAoAES)):
        exact = np.eye(5) + level * signature @ signature.conj().T
        frames = (field.sample_covariance(rng, exact, snapshots) for _ in range(SCENES))
        found = [make().estimate_covariance(r, CIRCLE, snapshots) for r in frames]
        shares.append(np.mean([each.angles_deg.size > 0 for each in found]))
    print(f"{snapshots:6} snapshots:", percents(shares))

print("\nrecordings: counted right, intervals held, within 4°; median half-width")
for name, truth in field.RECORDINGS.items():
    for sources in ("auto", len(truth)):
        *shares, half_width = field.scores(field.recording(name, sources=sources), truth)
        print(f"{name:20} sources={sources:<4}", percents(shares), f"{half_width:.1f}°")
# For one source, the peak of Bartlett's beam is plain maximum likelihood.
for method, sources in (("bayesaoa-es", "auto"), ("bayesaoa-es", 1), ("bartlett", 1)):
    counts, *angles = field.ceiling(method=method, sources=sources)
    print(f"ceiling, {method}, sources={sources}: one bearing {np.mean(counts == 1):.1%}", end="")
    for name, (errors, widths) in {"azimuth": angles[:2], "elevation": angles[2:]}.items():
        print(f"; {name} {np.median(errors):.2f}°, held {np.mean(errors <= widths):.1%}", end="")
    print()
