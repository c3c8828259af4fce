"""Scores a stream in stretches of equal length, each with its own receiver."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from rich import box
from rich.table import Table

from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


@dataclass
class _Tally:
    antennas: int
    frames: int = 0
    right: int = 0
    evaluations: int = 0
    thresholds: Counter[float] = field(default_factory=Counter)


class RegimeScores(Sink):
    """Tallies accuracy, evaluations and Hedge's choice for every `frames` estimates.

    Usage: `scores = RegimeScores(frames=300)`, run the graph, then print `scores.table(...)`.
    """

    frames: int = param("Estimates in a regime.", at_least=1, fixed=True)
    tolerance_deg: float = param("An angle this near the truth is right.", default=2.5, unit="°")

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True

    def setup(self) -> None:
        self._tallies: dict[int, _Tally] = {}

    def work(self, frame: Frame) -> None:
        estimate = Estimate.from_frame(frame)
        tally = self._tallies.setdefault(estimate.index // self.frames, _Tally(estimate.antennas))
        tally.frames += 1
        tally.evaluations += estimate.evaluations
        if estimate.truth_deg and len(estimate.truth_deg) == len(estimate.angles_deg):
            errors = np.abs(estimate.angles_deg - estimate.truth_deg)
            tally.right += bool(errors.max() <= self.tolerance_deg)
        if hedge := estimate.hedge:
            tally.thresholds[hedge.threshold] += 1

    def table(self, snrs_db: Sequence[float]) -> Table:
        """A row for each regime that began. The SNRs are given, since no estimate is told one."""
        table = Table(box=box.SIMPLE_HEAD)
        accuracy = f"all within {self.tolerance_deg:g}°"
        for heading in ("frames", "antennas", "SNR", accuracy, "evaluations", "threshold"):
            table.add_column(heading, justify="right")
        for (regime, tally), snr_db in zip(self._tallies.items(), snrs_db, strict=False):
            first = regime * self.frames
            table.add_row(
                f"{first}-{first + tally.frames - 1}",
                str(tally.antennas),
                f"{snr_db:g} dB",
                f"{tally.right / tally.frames:.1%}",
                f"{tally.evaluations / tally.frames:.0f}",
                "".join(f"{threshold:g}" for threshold, _ in tally.thresholds.most_common(1)),
            )
        return table
