"""Names a measured frequency by a radio channel, so that independent stations name it alike.

Any rounding parts two measurements that straddle one of its edges. Transmitters keep to channel
rasters, so the edges are put midway between channels. Channels too close for a receiver's tuning
error to tell apart share one name, that of the channel on the more usual raster.
"""

_PERIOD = 25_000  # Hertz. Every raster below repeats with it.
_RASTERS = (25_000, 12_500, 5_000, 6_250)  # The more usual first.
_AIRBAND, _AIRBAND_RASTERS = (118e6, 137e6), (25_000, 25_000 / 3)
_TUNING_ERROR = 4e-6  # At each station: a cheap TCXO's 2 ppm, and as much for age and weather.


def channel_of(frequency: float) -> float:
    """Hertz, in and out. The name depends on nothing else, as widths and levels differ by site."""
    start = frequency // _PERIOD * _PERIOD
    rasters = _AIRBAND_RASTERS if _AIRBAND[0] - _PERIOD <= start < _AIRBAND[1] else _RASTERS
    channels = [start + round(n * step) for step in rasters for n in range(_per_period(step) + 1)]
    names = channels[:2]
    for channel in channels[2:]:
        if all(abs(channel - name) > 2 * _TUNING_ERROR * abs(start) for name in names):
            names.append(channel)
    return _nearest(names, _nearest(channels, frequency))


def _per_period(step: float) -> int:
    return round(_PERIOD / step)


def _nearest(choices: list[float], frequency: float) -> float:
    return min(choices, key=lambda choice: abs(choice - frequency))
