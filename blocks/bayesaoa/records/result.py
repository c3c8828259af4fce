"""What a program is handed for a frame."""

from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.frame import Frame


def result_of(frame: Frame) -> Estimate | Fix | Frame:
    """The estimate or fix that it holds, or else the frame itself."""
    if meta.ESTIMATE.is_in(frame):
        return Estimate.from_frame(frame)
    return Fix.from_frame(frame) if meta.FIX.is_in(frame) else frame
