"""Additive white Gaussian noise."""

from collections.abc import Collection, Iterator
from typing import Any, ClassVar

import numpy as np

from bayesaoa.dsp.emulation.scenes import complex_noise, noise_levels
from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, Slider, param


class AWGNChannel(Block):
    """y = x + ν, with ν circular complex Gaussian, of variance σ² at each antenna.

    Give `noise_variance` or `snr_db`; setting one mid-stream clears the other. The SNR is that
    of the emulator's strongest source at one antenna, or of the whole frame for other input.

    Usage: `AWGNChannel(noise_variance=1e-6, seed=2)`
    """

    noise_variance: float | None = param(
        "σ².", default=None, at_least=0, control=Slider("Noise", -60, 20, decibels_as="noise_db")
    )
    snr_db: float | None = param(
        "Sets σ² from the signal.",
        default=None,
        unit="dB",
        at_least=-300,
        at_most=300,
        control=Slider("SNR", -20, 60),
    )
    extra_noise_db: OrArray[tuple[float, ...]] = param(
        "How much noisier each channel is, from the first.",
        default=(),
        unit="dB",
        at_least=-300,
        at_most=300,
    )
    seed: int = param("Fixes the noise.", default=0, at_least=0)

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def validate(self, **changes: Any) -> dict[str, Any]:
        levels = {"noise_variance": None, "snr_db": None}
        return super().validate(**(levels | changes if levels.keys() & changes else changes))

    def check(self) -> None:
        if (self.noise_variance is None) == (self.snr_db is None):
            raise InputError("AWGNChannel needs one of noise_variance and snr_db")

    def setup(self) -> None:
        # A stream of its own, so that the same seed on the source does not repeat the signal.
        self._rng = np.random.default_rng((self.seed, 1))

    def changed(self, names: Collection[str]) -> None:
        if "seed" in names:
            self.setup()

    def work(self, frame: Frame) -> Iterator[Frame]:
        noise = complex_noise(self._rng, frame.data.shape, self._variance(frame))
        if self.extra_noise_db:
            noise *= noise_levels(self.extra_noise_db, len(noise))
        yield frame.replace(data=frame.data + noise)

    def _variance(self, frame: Frame) -> float:
        if self.snr_db is None:
            return self.noise_variance or 0.0
        power = meta.SOURCE_POWER.of(frame)
        if power is None:
            finite = frame.data[np.isfinite(frame.data)]
            power = np.vdot(finite, finite).real / max(finite.size, 1)
        return float(power * 10 ** (-self.snr_db / 10))
