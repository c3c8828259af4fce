"""The paper's algorithm on 1,000 of its headline scenes: N=8, σ²=1e-6, ε_g=0.05, the whole grid."""

import numpy as np

from bayesaoa.evaluation import paper

SCENES = range(100_000, 101_000)

cell = paper.Cell(antennas=8, noise_variance=1e-6)
for method, options in (("bayesaoa-es", paper.AS_THE_PAPER), ("brute-force", {})):
    runs = [paper.whole_search(method, cell, scene, **options) for scene in SCENES]
    right, evaluations = np.mean(runs, axis=0)
    print(f"{method:12} {right:6.1%} right in {evaluations:.0f} evaluations")
print("as published: 92% in 954")
