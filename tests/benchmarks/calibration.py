"""The RMS bearing error at new angles after `bayesaoa calibrate`, all through the commands."""

import contextlib
import json
import logging
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from bayesaoa import UCA, ULA
from bayesaoa.cli.main import main as bayesaoa
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.evaluation.report import markdown_table
from tests.helpers.surveys import Faulty

SEEDS = range(2000, 2020)
CIRCLE = UCA(5, 0.4, clockwise=True), "--array kraken --radius 0.4"
LINE = ULA(8), "--spacing 0.5"


def run(command):
    return CliRunner().invoke(bayesaoa, command, catch_exceptions=False)


def walk(receiver, span_deg):
    middle = 0 if receiver.array.dimensions == 1 else receiver.rng.uniform(0, 360)
    np.save("walk.npy", np.hstack(receiver.windows(middle + np.linspace(-0.5, 0.5, 60) * span_deg)))
    return "walk.npy --blind --snapshots 256"


def survey(receiver, count):
    is_line = receiver.array.dimensions == 1
    angles = np.linspace(-70, 70, count) if is_line else np.arange(count) * 360 / count
    for n, window in enumerate(receiver.windows(angles, 1024)):
        np.save(f"{n}.npy", window)
    rows = (f"{n}.npy,{angle}\n" for n, angle in enumerate(angles))
    Path("survey.csv").write_text("file,angle\n" + "".join(rows))
    return "--survey survey.csv"


def error_deg(flags, truth):
    run(f"estimate new.npy {flags} --sources 1 --snapshots 1024 -o out.jsonl --overwrite")
    rows = map(json.loads, Path("out.jsonl").read_text().splitlines())
    errors = [row["angles_deg"][0] - angle for row, angle in zip(rows, truth, strict=True)]
    return np.sqrt(np.mean(wrap_deg(np.array(errors)) ** 2))


def trial(seed, described, recorded, size, faults):
    """The errors without and with calibration, and the one reported; NaN if it is refused."""
    array, flags = described
    receiver = Faulty(seed, array=array, **faults)
    done = run(f"calibrate {recorded(receiver, size)} {flags} -o cal.json --overwrite")
    reach = 60 if array.dimensions == 1 else 180
    truth = receiver.rng.uniform(-reach, reach, 24)
    np.save("new.npy", np.hstack(receiver.windows(truth, 1024)))
    left = np.nan if done.exit_code else error_deg(f"{flags} --calibration cal.json", truth)
    reported = re.search(r"([\d.]+)° RMS", done.stdout)
    return error_deg(flags, truth), left, float(reported[1]) if reported else np.nan


CASES = {
    "circle, walk of 120°": (CIRCLE, walk, 120, {}),
    "the same at 0 dB": (CIRCLE, walk, 120, {"snr_db": 0}),
    "circle, walk of 10°": (CIRCLE, walk, 10, {}),
    "circle, walk of 360°, coupling -20 dB": (CIRCLE, walk, 360, {"coupling_db": -20}),
    "circle, survey of 12, coupling -12 dB": (CIRCLE, survey, 12, {"coupling_db": -12}),
    "line, walk of 120°": (LINE, walk, 120, {}),
    "line, survey of 16, coupling -12 dB": (LINE, survey, 16, {"coupling_db": -12}),
}


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    rows = []
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            before, left, reported = np.array([trial(seed, *case) for seed in SEEDS]).T
        figures = np.median(before), np.nanmedian(left), np.nanmax(left), np.nanmedian(reported)
        rows.append([name, np.isnan(left).sum(), *(f"{x:.2f}" for x in figures)])
    print(f"{len(SEEDS)} receivers with 30% gain errors, at 20 dB unless stated")
    print(markdown_table(["", "refused", "none °", "median °", "worst °", "reported °"], rows))


if __name__ == "__main__":
    main()
