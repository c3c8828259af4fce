"""How often two scanning stations publish the same frequency for one transmitter.

Each station has its own noise, channel errors, SNR (10 to 35 dB), stretch of the transmission and
tuning error, which is uniform within the column's limit. The finder's errors are measured once for
each kind of signal, and then added to the channels of each raster.
"""

import numpy as np

from bayesaoa import Frame, SignalFinder
from bayesaoa.dsp.scan.raster import channel_of
from tests.helpers.airwaves import CENTRE, RATE, Receiver, Station

NARROW = ("carrier", "voice", "tone", "am", "fsk")
KINDS = (*NARROW, "bpsk", "qpsk", "lora", "broadcast")
RASTERS = {
    "FM broadcast, 100 kHz": (88e6, 100e3, ("broadcast",)),
    "Airband, 8.33 kHz": (120e6, 25e3 / 3, ("am",)),
    "145 MHz, 12.5 kHz": (145e6, 12.5e3, NARROW),
    "145 MHz, 5 kHz": (145e6, 5e3, NARROW),
    "433 MHz, 25 kHz": (433.05e6, 25e3, (*NARROW, "bpsk", "qpsk")),
    "433 MHz, 10 kHz": (433.9e6, 10e3, NARROW),
    "PMR446": (446.00625e6, 12.5e3, NARROW),
    "868 MHz, 200 kHz": (868.1e6, 200e3, ("lora", "fsk")),
    "433 MHz, no raster": (433.05e6, 1567.0, NARROW),
}
LIMITS_PPM = (1, 3, 5, 10)
FIRST_SEED, BANDS, PAIRS = 300, 12, 4000


def measured_errors():
    errors = {kind: [] for kind in KINDS}
    for seed in range(FIRST_SEED, FIRST_SEED + BANDS):
        rng = np.random.default_rng(seed)
        offsets = np.linspace(-0.95e6, 1e6, len(KINDS)) + rng.uniform(-5e3, 5e3, len(KINDS))
        stations = [
            Station(kind, offset, rng.uniform(-180, 180), rng.uniform(10, 35))
            for kind, offset in zip(KINDS, offsets, strict=True)
        ]
        band = Frame(Receiver(seed).hears(stations, 0.42), sample_rate=RATE, frequency=CENTRE)
        for signal in SignalFinder().work(band):
            each = signal.frequency - CENTRE - offsets
            errors[KINDS[abs(each).argmin()]].append(each[abs(each).argmin()])
    return errors


def main():
    errors, rng = measured_errors(), np.random.default_rng(FIRST_SEED)
    print(f"{'':24}", *(f"±{limit} ppm".rjust(8) for limit in LIMITS_PPM))
    for name, (first, step, kinds) in RASTERS.items():
        shares = []
        for limit in LIMITS_PPM:
            channels = first + step * rng.integers(16, size=(PAIRS, 1))
            heard = channels * (1 + 1e-6 * rng.uniform(-limit, limit, (PAIRS, 2)))
            heard += [rng.choice(errors[kind], 2) for kind in rng.choice(kinds, PAIRS)]
            shares.append(np.mean([channel_of(one) == channel_of(other) for one, other in heard]))
        print(f"{name:24}", *(f"{share:8.1%}" for share in shares))


if __name__ == "__main__":
    main()
