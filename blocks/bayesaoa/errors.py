"""What the package raises and warns. Every message names the cause.

Messages are written with the command line's flags, such as --sample-rate. Outside a command,
each flag is replaced by the argument that it stands for.
"""

import re
from typing import Any

names_flags = False
"""True while a command runs, in its own process and in its blocks'."""

# Quoted text is the user's own or a whole command, and is left as it is.
_FLAG = re.compile(r"""`[^`]*`|(?<!\w)'[^']*'|(?<![^\s(])--([a-z]+(?:-[a-z]+)?)(?![\w/-]|\.\w)""")
_ARGUMENTS = {
    "angle": "angle_deg",
    "append": "append=True",
    "calibration": "Calibrator",
    "declination": "declination_deg",
    "heading": "heading_deg",
    "insecure": "insecure=True",
    "magnetic": "magnetic=True",
    "overwrite": "overwrite=True",
    "position": "latitude_deg, longitude_deg",
    "record": "SigMFSink",
    "remove-dc": "DCRemover",
    "scan": "SignalFinder",
    "sector": "sector_deg",
    "squelch": "Squelch",
    "track": "Tracker",
    "wideband": "Wideband",
}
"""The flags whose argument has another name."""


def worded(message: str) -> str:
    """The message for its reader: with flags in a command, and with arguments in Python."""

    def argument(match: re.Match[str]) -> str:
        flag = match[1]
        return f"`{_ARGUMENTS.get(flag, flag.replace('-', '_'))}`" if flag else match[0]

    return message if names_flags else _FLAG.sub(argument, message)


class _Worded(Exception):
    def __init__(self, *args: Any) -> None:
        super().__init__(*(worded(text) if isinstance(text, str) else text for text in args))


class BayesAoAError(_Worded):
    """The base of our errors. The command line prints one as a single line."""


class InputError(BayesAoAError, ValueError):
    """A parameter, file, message or array of samples that cannot be used."""


class GraphError(BayesAoAError):
    """A graph that is miswired, or was stopped by one of its blocks."""


class BayesAoAWarning(_Worded, UserWarning):
    """Work goes on, but the result may not be what was meant."""
