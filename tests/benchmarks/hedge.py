"""Hedge, never shown the truth, beside the plain default on the same frames. Probes count."""

from tests.helpers import hedging

SEED = 2001
ONE_SNAPSHOT = [(8, 20), (8, 10), (6, 20), (6, 30), (12, 10)]
STUDIES = {
    "The paper's nine settings (N, σ²), 1,000 frames each": (
        hedging.papers_stream(1000, SEED),
        hedging.PAPER_SETTINGS,
        hedging.ON_THE_GRID,
    ),
    "Off the grid, the demo's settings (N, dB), 16 snapshots, 300 frames each": (
        hedging.off_grid_stream(300, SEED),
        hedging.DEMO_SETTINGS,
        {"sources": 3},
    ),
    "The same, with the sources counted": (
        hedging.off_grid_stream(300, SEED),
        hedging.DEMO_SETTINGS,
        {"sources": "auto"},
    ),
    "Off the grid (N, dB), one snapshot, 1,000 frames each": (
        hedging.off_grid_stream(1000, SEED, 1, ONE_SNAPSHOT),
        ONE_SNAPSHOT,
        {"sources": 3},
    ),
}

for title, (frames, settings, options) in STUDIES.items():
    results = hedging.plain_and_hedged(frames, **options).reshape(2, len(settings), -1, 2)
    rows = dict(zip(settings, results.mean(axis=2).swapaxes(0, 1), strict=True))
    rows["all"] = results.mean(axis=(1, 2))
    print(f"\n{title}\n{'':12}{'plain':>14}{'Hedge':>14}  share of the evaluations (target 0.6)")
    for setting, (plain, hedged) in rows.items():
        cells = "".join(f"{right:8.1%}{spent:6.0f}" for right, spent in (plain, hedged))
        print(f"{setting!s:12}{cells}{hedged[1] / plain[1]:6.2f}")
