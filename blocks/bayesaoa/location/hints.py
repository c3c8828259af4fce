"""A verdict in words."""

import math

from bayesaoa.dsp.location.plane import Plane
from bayesaoa.dsp.location.verdict import Verdict

_HINTS = {
    "one place": "it has been heard from one place only, on a bearing of {bearing}; "
    "move across that, on a course of {course}",
    "parallel": "all the bearings point along {bearing}, which does not tell how far it is; "
    "move across them, on a course of {course}",
    "scattered": "the bearings do not meet; check that none is 180° out, "
    "and check the headings and the array's calibration",
    "rival": "a place {rival} fits about as well; take more bearings on a course of {course}",
    "wide": "it could be much further away; move across the bearings, on a course of {course}",
    "left": "the latest bearings miss it; if it has moved, give each occasion its own label, "
    "or give a memory",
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
