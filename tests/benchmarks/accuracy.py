"""The default search against brute force, and against maximum likelihood started at the truth."""

from bayesaoa import UCA, ULA, BayesAoAES
from tests.helpers import studies

same, evaluations = studies.on_the_papers_grid(scenes=4000, seed=1)
print(f"paper's grid: {same:.2%} as brute force (target 99.8%) in {evaluations:.0f} (130)")

for snr_db in (10, 25):
    scenes = studies.drifting_scenes(ULA(4), snr_db, frames=300, seed=1)
    near, evaluations = studies.against_ml(BayesAoAES(sources=3), ULA(4), scenes)
    print(f"steady, N=4 M=3, {snr_db} dB: {near:.1%} near ML, {evaluations:.0f} evaluations (150)")

print("\nwithin 1% of ML (target 99.5%) / evaluations; 1,000 scenes a cell")
CELLS = [(snapshots, snr_db) for snapshots in (1, 8, 64) for snr_db in (10, 40)]
print(f"{'snapshots, dB':20}", *(f"{cell!s:>13}" for cell in CELLS))
for array, sources, reach_deg in [
    (ULA(5), 2, 60),
    (ULA(8), 3, 60),
    (ULA(8), 3, 85),
    (ULA(8), 4, 60),
    (ULA(12), 4, 60),
    (ULA(16), 5, 60),
    (UCA(5, 0.42), 2, 180),
    (UCA(8, 0.6), 3, 180),
]:
    print(f"{type(array).__name__} N={array.antennas:<2} M={sources} ±{reach_deg:<3}°  ", end="")
    for seed, cell in enumerate(CELLS):
        scenes = studies.off_grid_scenes(array, sources, *cell, 1000, seed, reach_deg)
        near, evaluations = studies.against_ml(BayesAoAES(sources=sources), array, scenes)
        print(f"{near:8.1%} /{evaluations:4.0f}", end="", flush=True)
    print()
