"""Hedge over the paper's nine settings in sequence, 1,000 frames each, beside fixed thresholds."""

import numpy as np

from tests.helpers import studies

for algorithm in ("paper", "default"):
    results = studies.hedge_study(algorithm, frames=1000, seed=1)
    means = {policy: rows.mean(axis=1) for policy, rows in results.items()}
    fixed = {policy: rows for policy, rows in means.items() if not isinstance(policy, str)}
    print(f"\n{algorithm} algorithm     accuracy    loss  evaluations")
    for policy, rows in means.items():
        accuracy, loss, evaluations = rows.mean(axis=0)
        print(f"{policy!s:18} {accuracy:10.1%} {loss:7.3f} {evaluations:12.0f}")
    losses = np.array([rows[:, 1] for rows in fixed.values()])
    regret = means["Hedge"][:, 1] - losses.min(axis=0)
    gap = 100 * (means["Hedge, no truth"][:, 0] - means["Hedge"][:, 0])
    print("best fixed threshold by setting:", *np.array(list(fixed))[losses.argmin(axis=0)])
    print(f"loss over it (target 0.02): mean {regret.mean():.3f}, by setting", regret.round(3))
    print(f"points gained without the truth (within 2): {gap.mean():.1f}, by setting", gap.round(1))
