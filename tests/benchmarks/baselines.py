"""Every figure in docs/choosing.md. With --images it redraws that page's plots too."""

import argparse

import numpy as np

from bayesaoa import (
    UCA,
    ULA,
    AttachArray,
    FileSource,
    estimator_names,
    make_estimator,
)
from bayesaoa.dsp.search import newton
from bayesaoa.dsp.search.space import space_of
from bayesaoa.evaluation.recordings import recorded_trials
from bayesaoa.evaluation.report import figure, markdown_table
from bayesaoa.evaluation.scenes import Scene
from bayesaoa.evaluation.scores import errors_deg
from bayesaoa.evaluation.trials import compare
from tests.helpers.support import ROOT

RECORDINGS = ROOT.parent / "shared" / "data" / "recordings"
POWDER = (0.9396, 128, (-32, 32))
FILES = {
    "client 1": ("powder_client1", [11.8], *POWDER),
    "client 4": ("powder_client4", [-13.1], *POWDER),
    "client 7": ("powder_client7", [-26.8], *POWDER),
    "clients 1+7": ("powder_clients1+7", [-26.8, 11.8], *POWDER),
    "eStick": ("estick_sources7+8+9", [-22.2, -1.6, 19.7], 0.3936, 64, (-90, 90)),
}
SCENES = {
    "one snapshot": Scene(),
    "coherent": Scene(coherent=True, snapshots=32, snr_db=10),
    "circle": Scene(array=UCA(8, 0.6), coherent=True, snapshots=16, min_separation_deg=20),
    "faint": Scene(snapshots=256, snr_db=-10),
    "crowded": Scene(array=ULA(6), sources=4, snapshots=200, snr_db=0, min_separation_deg=15),
}
SLOW = ("em", "sage")  # They get a fifth of the trials.
PLOTS = {
    "rmse-one-snapshot": ("One snapshot", range(0, 41, 5), {}),
    "rmse-coherent": (
        "Coherent, 32 snapshots",
        range(-10, 31, 5),
        {"coherent": True, "snapshots": 32},
    ),
}
PLOTTED = ["bayesaoa-es", "music", "root-music", "esprit", "nomp", "iaa", "textbook music"]


def every_method(**shared):
    textbook = make_estimator("music", smoothing=1, forward_backward=False, **shared)
    named = {name: make_estimator(name, **shared) for name in estimator_names()}
    return named | {"textbook music": textbook}


def ml_from_the_truth(trial):
    covariance = trial.samples @ trial.samples.conj().T
    space = space_of(trial.array, trial.array.sector_deg)
    return newton.refine(space, covariance / covariance.trace().real, trial.truth_deg)[0]


def against_the_bound(count):
    trials = list(Scene(coherent=True).trials(count, seed=1))
    names = ("bayesaoa-es", "root-music", "esprit")
    scores = compare({name: make_estimator(name, sources=3) for name in names}, trials)
    ratios = [errors_deg(ml_from_the_truth(t), t.truth_deg) / t.bound_deg for t in trials]
    print(f"RMS of error over bound, {count} scenes of one snapshot at 20 dB (target: 1.15)")
    print(f"  ML from the truth {np.sqrt(np.mean(np.square(ratios))):.3f}")
    for score in scores:
        print(f"  {score.method:17} {score.error_over_bound:.3f}")


def cell(score):
    return "-" if score.note else f"{score.accuracy:.0%}/{score.rmse_deg:.2f}°"


def on_scenes(count):
    columns = []
    for scene in SCENES.values():
        methods = every_method(sources=scene.sources)
        slow = {name: methods.pop(name) for name in SLOW}
        columns.append(
            compare(methods, scene.trials(count)) + compare(slow, scene.trials(count // 5))
        )
    rows = []
    for scores in zip(*columns, strict=True):
        first = scores[0]
        price = (
            ("-", "-") if first.note else (f"{first.evaluations:.0f}", f"{first.milliseconds:.2f}")
        )
        rows.append((first.method, *map(cell, scores), *price))
    print(f"\nWithin 2° / RMSE, {count} trials; the price is for the first scene\n")
    print(markdown_table(("method", *SCENES, "evaluations", "ms"), rows))


def on_recordings():
    columns = []
    for name, truth, spacing, snapshots, sector in FILES.values():
        chain = FileSource(RECORDINGS / f"{name}.npy"), AttachArray(spacing=spacing)
        estimators = every_method(sources=len(truth), sector_deg=sector)
        columns.append(
            compare(estimators, recorded_trials(chain, truth, snapshots), tolerance_deg=4)
        )
    rows = [(scores[0].method, *map(cell, scores)) for scores in zip(*columns, strict=True)]
    print(f"Within 4° / RMSE, over {[column[0].trials for column in columns]} bursts\n")
    print(markdown_table(("method", *FILES), rows))


def draw(count):
    estimators = every_method(sources=3)
    for name, (title, snrs_db, fields) in PLOTS.items():
        trials = (
            t for snr in snrs_db for t in Scene(snr_db=snr, **fields).trials(count, setting=snr)
        )
        scores = compare({label: estimators[label] for label in PLOTTED}, trials)
        title += ": 8 antennas, 3 sources within ±60°, 10° or more apart"
        figure(scores, "snr_db", title).savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", action="store_true")
    parser.add_argument("--trials", type=int, default=300)
    arguments = parser.parse_args()
    against_the_bound(10 * arguments.trials)
    on_scenes(arguments.trials)
    if RECORDINGS.exists():
        on_recordings()
    if arguments.images:
        draw(arguments.trials)
