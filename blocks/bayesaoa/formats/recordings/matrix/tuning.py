"""The sample rate and centre frequency, from variables that are stored beside the samples."""

import posixpath
import re
from collections.abc import Callable, Mapping

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.matrix.variable import Variable
from bayesaoa.formats.units import parse_hertz

# The second of each also names other things, and so serves only without the first.
_NAMES = {
    "--sample-rate": (r"fs|sr|(rx)?samp(le|ling)?(rate|freq(uency)?)|rxrate", r"rate"),
    "--frequency": (
        r"fc|cf|(cent(er|re)|carrier|rx|rf|rfcenter|lo)freq(uency)?",
        r"f0|freq(uency)?|carrier",
    ),
}
_LEAST_HERTZ = 1000  # A smaller bare number is in MHz, in GHz or normalised.


def hertz_beside(
    samples: str, flag: str, variables: Mapping[str, Variable], say: Callable[[str], None]
) -> float | None:
    """What stands in for this flag. The variables nearest to the samples in the file's tree win."""
    found = {}
    for name, variable in variables.items():
        word = re.sub(r"[\W_]", "", re.split(r"[./]", name)[-1].lower())
        for vague, pattern in enumerate(_NAMES[flag]):
            if match := re.fullmatch(rf"(?:{pattern})(?P<unit>[kmg]?(hz|sps))?", word):
                shared = len(posixpath.commonpath([_folder(name), _folder(samples)]))
                found[name] = (vague, -shared), _hertz(variable, match["unit"] or "")
    if not found:
        return None
    best = min(rank for rank, _ in found.values())
    values = {name: value for name, (rank, value) in found.items() if rank == best}
    names = f"{' and '.join(values):.100}"
    (value, *others) = set(values.values())
    if others or value is None:
        say(f"{names}: not plainly one number of hertz, and so not used; give {flag}")
        return None
    say(f"{names} gives {value:.10g} Hz; {flag} replaces it")
    return value


def _folder(name: str) -> str:
    return posixpath.dirname("/" + name.replace(".", "/"))


def _hertz(variable: Variable, unit: str) -> float | None:
    if variable.size != 1 or variable.dtype.kind not in "fiuSU":
        return None
    value = variable.whole().item()
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    try:
        hertz = parse_hertz(text + unit.replace("sps", "hz"))
    except InputError:
        return None
    has_unit = unit or text[-1].isalpha()
    return hertz if (0 if has_unit else _LEAST_HERTZ - 1) < hertz < 1e15 else None
