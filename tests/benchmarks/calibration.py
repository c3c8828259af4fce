"""The RMS bearing error that a walk and a survey leave at new angles, on a circle of five."""

import numpy as np

from bayesaoa import InputError
from bayesaoa.dsp.blind import fit_walk
from bayesaoa.dsp.calibration import common_signal
from bayesaoa.dsp.survey import fit_survey
from bayesaoa.evaluation.report import markdown_table
from tests.helpers.surveys import CIRCLE, Faulty

SEEDS = range(1000, 1040)


def walked(receiver, span_deg):
    angles = receiver.rng.uniform(0, 360) + np.linspace(0, span_deg, 60)
    walk = fit_walk(common_signal(receiver.windows(angles)).responses, CIRCLE)
    return receiver.error_left_deg(walk.gains), walk.error_deg


def surveyed(receiver, count):
    angles = np.arange(count) * 360 / count
    responses = common_signal(receiver.windows(angles, 1024)).responses
    survey = fit_survey(responses, CIRCLE, angles, 0 * angles)
    reported = np.sqrt(np.mean(survey.errors_deg**2))
    return receiver.error_left_deg(survey.gains, survey.coupling), reported


CASES = {
    "walk of 120°": (walked, 120, {}),
    "walk of 120°, 10 dB": (walked, 120, {"snr_db": 10}),
    "walk of 120°, 0 dB": (walked, 120, {"snr_db": 0}),
    "walk of 120°, coupling -20 dB": (walked, 120, {"coupling_db": -20}),
    "walk of 360°, coupling -20 dB": (walked, 360, {"coupling_db": -20}),
    "walk of 60°": (walked, 60, {}),
    "walk of 30°": (walked, 30, {}),
    "walk of 10°": (walked, 10, {}),
    "standing still": (walked, 0, {}),
    "survey of 12, coupling -12 dB": (surveyed, 12, {"coupling_db": -12}),
    "survey of 8, coupling -12 dB": (surveyed, 8, {"coupling_db": -12}),
    "survey of 5, coupling -12 dB": (surveyed, 5, {"coupling_db": -12}),
}


def main():
    rows = []
    for name, (calibrated, size, faults) in CASES.items():
        before, results = [], []
        for seed in SEEDS:
            receiver = Faulty(seed, **faults)
            before.append(receiver.error_left_deg())
            try:
                results.append(calibrated(receiver, size))
            except InputError:
                continue
        left, reported = np.array(results or [(np.nan, np.nan)]).T
        figures = (np.median(before), np.median(left), left.max(), np.median(reported))
        rows.append([name, len(SEEDS) - len(results), *(f"{x:.2f}" for x in figures)])
    print(f"{len(SEEDS)} receivers with 30% gain errors, at 20 dB unless stated")
    print(markdown_table(["", "refused", "none °", "median °", "worst °", "reported °"], rows))


if __name__ == "__main__":
    main()
