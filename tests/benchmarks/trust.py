"""The source count, the error bars and poor-fit, on eight antennas; 2,000 scenes a figure."""

from collections import Counter

import numpy as np

from bayesaoa import ULA, BayesAoAES
from tests.helpers import studies
from tests.helpers.support import ROOT

SCENES = 2000

for snapshots in (32, 1):
    results = [studies.counting(m, snapshots, 13, SCENES, seed=m) for m in range(4)]
    shares = [right for right, _ in results]
    held = np.mean([each for _, intervals in results for each in intervals])
    print(f"{snapshots:2} snapshots, 13 dB, 0 to 3 counted right:", *(f"{s:.1%}" for s in shares))
    print(f"   mean {np.mean(shares):.1%} (target 95% at 32); intervals held {held:.1%} (91-98%)")

for coherent in (True, False):
    shares = [studies.counting(m, 32, 40, SCENES, m, True, coherent)[0] for m in (1, 2)]
    print(
        f"channel errors, 40 dB, {coherent=}: 1 and 2 (target 90%):", *(f"{s:.1%}" for s in shares)
    )

for snapshots, snr_db in ((32, 13), (32, 0), (1024, 40), (1, 13)):
    shares = {f: studies.poor_fits(f, snapshots, snr_db, SCENES, seed=1) for f in studies.FAULTS}
    print(
        f"poor-fit, {snapshots} snapshots, {snr_db} dB:",
        *(f"{f} {s:.1%}" for f, s in shares.items()),
    )

for path in sorted((ROOT.parent / "shared/data/recordings").glob("*.npy")):
    array, burst, reach = (
        (ULA(4, 0.9396), 128, 32) if "powder" in path.name else (ULA(8, 0.3936), 64, 90)
    )
    estimator, x = BayesAoAES(sector_deg=(-reach, reach)), np.load(path)
    bursts = np.split(x, x.shape[1] // burst, axis=1)
    counts = Counter(len(estimator.estimate(each, array).angles_deg) for each in bursts)
    print(f"{path.name}: bursts by count {dict(sorted(counts.items()))}")
