"""A verdict in words, and which rows or stations disagree with a fix."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayesaoa.dsp.location import priors
from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.plane import Plane
from bayesaoa.dsp.location.posterior import Posterior
from bayesaoa.dsp.location.verdict import Verdict
from bayesaoa.formats.bearings.look import Look

_MOST_OBSERVERS = 12  # Among more, a wild one does no harm.
_HINTS = {
    "one place": "it has been heard from one place only, on a bearing of {bearing}; "
    "move across that, on a course of {course}",
    "parallel": "all the bearings point along {bearing}, which does not tell how far it is; "
    "move across them, on a course of {course}",
    "scattered": "the bearings do not meet; check that none is 180° out, "
    "and check the headings and the array's calibration",
    "rival": "a place {rival} fits about as well; take more bearings on a course of {course}",
    "wide": "it could be much further away; move across the bearings, on a course of {course}",
    "unchecked": "it rests on two places; a bearing from a third would show if one is wrong",
    None: "",
}


def hint_for(verdict: Verdict, plane: Plane) -> str:
    def compass(radians: float) -> str:
        return f"{round(math.degrees(radians)) % 360:03d}°"

    words = {"bearing": compass(verdict.bearing), "course": compass(verdict.course)}
    if verdict.rival is not None and verdict.centre is not None:
        east, north = plane.offsets(verdict.rival[None, :2], verdict.centre[:2])[0]
        distance = float(f"{math.hypot(east, north):.2g}")
        words["rival"] = f"{distance:.10g} m from it, towards {compass(math.atan2(east, north))},"
    return _HINTS[verdict.doubt].format(**words)


def strays(bearings: Bearings, looks: Sequence[Look], posterior: Posterior) -> Iterator[str]:
    """Names each row or station, of a few, whose bearings nearly all miss."""
    names, observer = np.unique([look.called for look in looks], return_inverse=True)
    hits = posterior.hits(bearings)
    errors_deg = np.degrees(abs(bearings.strongest(posterior.errors(bearings))))
    owns = [observer == n for n in range(len(names))] if 1 < len(names) <= _MOST_OBSERVERS else []
    missing = [own for own in owns if hits[own].mean() < priors.WILD_ODDS]
    for own in missing:
        yield f"{names[observer[own][0]]} points {np.median(errors_deg[own]):.0f}° away from it"
    if missing and len(owns) - len(missing) <= 2:
        yield "any two bearings cross, so another may be the wrong one"
