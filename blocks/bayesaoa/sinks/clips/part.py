"""One estimate of a band's signal: where it lies in the samples, and how to hear each talker."""

import numpy as np

from bayesaoa.dsp.listening.channeliser import Channeliser
from bayesaoa.dsp.listening.separation import nulling_weights
from bayesaoa.dsp.listening.talkers import talker_signatures
from bayesaoa.formats.recordings.sigmf.metadata import ClipDetails
from bayesaoa.records.array import array_of, steering_of
from bayesaoa.records.estimate import Estimate, known
from bayesaoa.runtime.frame import Frame

Beam = tuple[np.ndarray, np.ndarray]
"""The weights that pass one talker, and that talker's signature. Each has a value an antenna."""


class Part:
    """`start` and `end` count a run's samples; `low` and `high` are hertz from its centre."""

    def __init__(self, frame: Frame, found: Estimate, origin: Frame) -> None:
        """`origin` is the run's first frame."""
        assert origin.sample_rate
        self._found = found
        self.start = frame.offset - origin.offset
        self.end = self.start + round((found.duration or 0) * origin.sample_rate)
        self.time = frame.offset / origin.sample_rate if frame.time is None else frame.time
        middle = (frame.frequency or 0) - (origin.frequency or 0)
        self.low, self.high = (middle + side * (frame.bandwidth or 0) / 2 for side in (-1, 1))
        self.paths: dict[int, list[int]] = {}
        """For each transmission, its places among the angles, the strongest first."""
        for path in np.argsort(-found.amplitudes).tolist():
            self.paths.setdefault(found.transmissions[path], []).append(path)
        self._channels, self._steering = steering_of(found, array_of(frame))
        self._beams: dict[int, Beam] = {}
        self._blocks: range | None = None

    def beam(self, number: int, bank: Channeliser, spectra: np.ndarray, blocks: range) -> Beam:
        """For a transmission, in these blocks. A lone path's does not depend on the samples."""
        if not self._beams or (blocks != self._blocks and self._steering.shape[1] > 1):
            self._beams, self._blocks = self._form_beams(bank, spectra, blocks), blocks
        return self._beams[number]

    def details(self, number: int) -> ClipDetails:
        found, path = self._found, self.paths[number][0]

        return ClipDetails(
            transmission=number,
            transmitter=found.transmitters[path] if found.transmitters else None,
            channel=found.channel,
            angle_deg=found.angles_deg.item(path),
            std_deg=known(found.std_deg, path),
            elevation_deg=known(found.elevations_deg, path),
            bearing_deg=known(found.bearings_deg, path),
            latitude_deg=known(found.latitude_deg),
            longitude_deg=known(found.longitude_deg),
            station=found.station,
        )

    def _form_beams(self, bank: Channeliser, spectra: np.ndarray, blocks: range) -> dict[int, Beam]:
        signatures = self._steering
        if signatures.shape[1] == 1:
            weights = signatures.conj().T / (np.vdot(signatures, signatures).real or 1)
        else:
            first, last = (
                min(max(sample // bank.hop - blocks.start, 0), len(blocks) - 1)
                for sample in (self.start, self.end)
            )
            covariance, snapshots = bank.covariance(spectra[first : last + 1], self.low, self.high)
            covariance = covariance[np.ix_(self._channels, self._channels)]
            signatures = talker_signatures(signatures, covariance, list(self.paths.values()))
            weights = nulling_weights(signatures, covariance, snapshots)
        beams = np.zeros((len(self.paths), 2, bank.antennas), complex)
        beams[:, 0, self._channels], beams[:, 1, self._channels] = weights, signatures.T
        return {number: (beam[0], beam[1]) for number, beam in zip(self.paths, beams, strict=True)}
