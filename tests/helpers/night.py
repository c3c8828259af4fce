"""A night's scan of 20 transmitters, as its results or its log would be written."""

import numpy as np

from bayesaoa.formats.results import csv_rows, json_lines

DUSK = 1_798_750_800.0  # 2026-12-31 21:00 UTC.
STEADY, TAGS = 14, 6
WINDOW, PULSE = 0.1, 0.02
_BLANKS = {"index": 111111, "time": 222222.5, "angle": 333333.5, "transmission": 444444}


def angle_of(transmitter):
    return -171.0 + 18 * (transmitter - 1)


def pulses(seconds):
    """Each one's start, transmitter and angle, in order. No two in a row have one angle."""
    sent = [
        (DUSK + start, tag, angle_of(tag) + n % 7 - 3)
        for tag in range(STEADY + 1, STEADY + TAGS + 1)
        for n, start in enumerate(np.arange(0.013 * tag, seconds - 1, 0.7 + 0.037 * tag).round(3))
    ]
    return sorted((float(start), tag, angle) for start, tag, angle in sent)


def _shared(transmitter, duration):
    return {
        "status": "ok",
        "frequency": 432.9e6 + 1e5 * transmitter + 0.7,
        "bandwidth": 5192.7,
        "snr_db": 20.117563927943465,
        "duration": duration,
    }


def _template(transmitter, duration, is_csv):
    """A line as a sink writes it, with figures of the usual length."""
    record = _shared(transmitter, duration) | {
        "index": _BLANKS["index"],
        "angles_deg": [_BLANKS["angle"]],
        "std_deg": [0.9445393068450186],
        "amplitudes": [0.016418093501235936],
        "confidence": 0.981407250784455,
        "noise_variance": 2.632238533886842e-7,
        "evaluations": 15,
        "antennas": 5,
        "snapshots": 193,
        "method": "bayesaoa-es",
        "hint": "",
        "time": _BLANKS["time"],
        "signal": transmitter,
        "truth_deg": None,
        "noise_std_deg": [0.02626490784971557],
        "likelihood": "0" * 55 + "EozmB" + "0" * 60,
        "transmissions": [_BLANKS["transmission"]],
        "transmitters": [transmitter],
        "powers_db": [-35.69354550701671],
        "iterations": 15,
        "threshold": 2.0,
    }
    line = csv_rows.lines(record) if is_csv else json_lines.encode(record).decode() + "\n"
    for name, blank in _BLANKS.items():
        line = line.replace(str(blank), f"%({name})r")
    return line


def write_results(path, seconds):
    """As JSON Lines or CSV, by the suffix. Gives the number of estimates."""
    is_csv, index = path.suffix == ".csv", 0
    lines = {
        n: _template(n, WINDOW if n <= STEADY else PULSE, is_csv)
        for n in range(1, STEADY + TAGS + 1)
    }
    due, rng = list(enumerate(pulses(seconds), STEADY + 1))[::-1], np.random.default_rng(0)
    with path.open("w") as file:
        file.write(csv_rows.heading() if is_csv else "")
        for window in range(round(seconds / WINDOW)):
            time, errors = DUSK + WINDOW * window, rng.normal(0, 0.5, STEADY).tolist()
            heard = [(n, (time, n, angle_of(n) + error)) for n, error in enumerate(errors, 1)]
            while due and due[-1][1][0] < time + WINDOW:
                heard.append(due.pop())
            for number, (start, sender, angle) in heard:
                figures = {"index": index, "time": start, "angle": angle, "transmission": number}
                file.write(lines[sender] % figures)
                index += 1
    return index


def write_log(path, seconds):
    sent = [(*pulse, PULSE) for pulse in pulses(seconds)]
    sent += [(DUSK, n, angle_of(n), seconds) for n in range(1, STEADY + 1)]
    with path.open("wb") as file:
        for number, (start, sender, angle, duration) in enumerate(sent, 1):
            row = {"transmission": number, "start": start, "angle_deg": angle, "std_deg": 0.9}
            row |= _shared(sender, duration) | {"transmitter": sender, "format": "bayesaoa-log"}
            file.write(json_lines.encode(row) + b"\n")
    return len(sent)
