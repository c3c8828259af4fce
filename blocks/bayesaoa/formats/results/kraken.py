"""Bearings as KrakenSDR's software writes them, for its app (CSV) and DF-Aggregator (XML).

Its angle θ runs anticlockwise from +x, as ours does. The XML holds θ, and the CSV holds 360 - θ,
yet the spectrum in the CSV is indexed by θ.
"""

from xml.etree import ElementTree

import msgspec
import numpy as np

from bayesaoa.formats.results import likelihood
from bayesaoa.formats.results.fields import UNKNOWN

_NARROWEST_LOBE_DEG = 0.4  # 1/√(2π): a bell this wide has the area of one 1° step.
_ALTERNATIVE_HEIGHT = 0.5  # Below the bearing's, since readers take the highest.
_LOBE_FLOOR = 1e-3
_POWER_FLOOR_DB = -100.0
# The readers split at commas, and know no quoting.
_CSV_STAND_INS = str.maketrans({",": ";", '"': "'"})


class Report(msgspec.Struct, frozen=True, kw_only=True):
    """One bearing, and where and when it was taken. By default, one that readers ignore."""

    station: str
    latitude_deg: float
    longitude_deg: float
    heading_deg: float
    time: float
    """Unix seconds, at the end of the frame."""
    speed: float = 0.0
    """Metres a second."""
    gps_time: float = 0.0
    angle_deg: float = 0.0
    std_deg: float = 180.0
    heading_std_deg: float = 0.0
    """Readers add the heading to all that they draw, so its error widens the spectrum."""
    alternatives_deg: tuple[float, ...] = ()
    likelihood_db: np.ndarray = UNKNOWN
    probability: float = 0.0
    """That the bearing is a source's, and not a fault's."""
    power_db: float = _POWER_FLOOR_DB
    snr_db: float = 0.0
    frequency: float = 0.0
    duration: float = 0.0
    """Seconds of signal that went into it."""
    array_type: str = "Custom"
    processing_time: float = 0.0
    """Seconds from the end of the frame to this report."""
    missing_rank: int = 0
    """The antennas, less the rank of the covariance."""
    overdriven: tuple[int, ...] = ()
    """The channels that clipped."""


def csv_line(report: Report) -> str:
    spectrum_db = _spectrum_db(report)
    fields = (
        round(1e3 * report.time),
        _on_circle(-report.angle_deg),
        f"{_confidence(report):.2f}",
        f"{max(_POWER_FLOOR_DB, report.power_db):.1f}",
        round(report.frequency),
        report.array_type,
        round(1e3 * report.duration),
        report.station.translate(_CSV_STAND_INS),
        f"{report.latitude_deg:.6f}",
        f"{report.longitude_deg:.6f}",
        *[_on_circle(report.heading_deg)] * 2,  # By GPS, and by compass.
        *("GPS", "R", "R", "R", "R"),
        *(f"{level:.2f}" for level in spectrum_db - spectrum_db.min()),
    )
    return ", ".join(map(str, fields)) + " \n"


def xml_document(report: Report) -> str:
    fields = {
        "STATION_ID": report.station,
        "TIME": round(1e3 * report.time),
        "GPS_TIME": round(1e3 * report.gps_time),
        "FREQUENCY": f"{report.frequency / 1e6:.6f}",
        "LOCATION": {
            "LATITUDE": f"{report.latitude_deg:.6f}",
            "LONGITUDE": f"{report.longitude_deg:.6f}",
            "HEADING": _on_circle(report.heading_deg),
            "SPEED": f"{report.speed:.2f}",
        },
        "DOA": _on_circle(report.angle_deg),
        "PWR": f"{max(0, report.power_db - _POWER_FLOOR_DB):.1f}",
        "CONF": round(100 * _confidence(report)),
        "LATENCY": round(1e3 * report.duration),
        "PROCESSING_TIME": round(1e3 * report.processing_time),
        "ADC_OVERDRIVE": sum(1 << channel for channel in report.overdriven),
        "NUM_CORRELATED_SOURCES": report.missing_rank,
        "SNR_DB": f"{report.snr_db:.1f}",
    }
    return ElementTree.tostring(_element("DATA", fields), encoding="unicode")


def _element(tag: str, content: object) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    if isinstance(content, dict):
        element.extend([_element(*child) for child in content.items()])
    else:
        element.text = str(content)
    return element


def _spectrum_db(report: Report) -> np.ndarray:
    """At θ = 0 to 359. Readers take its peak for the bearing, so all else is put a step lower."""
    if not report.likelihood_db.size:
        return 10 * np.log10(_lobe(report))
    own = np.round(report.angle_deg) % 360
    others = own != likelihood.AZIMUTHS_DEG
    azimuths = np.append(likelihood.AZIMUTHS_DEG[others], own)
    levels = np.append(report.likelihood_db[others] - likelihood.STEP_DB, 0)
    levels = np.maximum(levels, likelihood.FLOOR_DB)
    spectrum = np.interp(np.arange(360), azimuths, levels, period=360)
    if not report.heading_std_deg > 0:
        return spectrum
    # Each direction takes the likeliest that an error of the heading could have moved there.
    distances = (np.arange(360) - np.arange(360)[:, None] + 180) % 360 - 180
    bell_db = -10 * np.log10(np.e) * (distances / report.heading_std_deg) ** 2 / 2
    return np.asarray((spectrum + bell_db).max(axis=1))


def _lobe(report: Report) -> np.ndarray:
    """Power at θ = 0 to 359, in a bell as wide as the compass bearing's error bar."""
    width = np.hypot(
        np.fmin(np.hypot(report.std_deg, report.heading_std_deg), 180), _NARROWEST_LOBE_DEG
    )
    # On whole degrees, so that a narrow bell's height does not depend on where it falls.
    centres = np.round([report.angle_deg, *report.alternatives_deg])
    distances = (np.arange(360) - centres[:, None] + 180) % 360 - 180
    bells = np.exp(-0.5 * (distances / width) ** 2)
    bells[1:] *= _ALTERNATIVE_HEIGHT
    return np.asarray(bells.max(axis=0) + _LOBE_FLOOR)


def _confidence(report: Report) -> float:
    """KrakenSDR's measure, a spectrum's peak over its mean in dB, times the probability.

    It is taken of the bell: the likelihood holds other sources too, and is coarser than most bars.
    """
    lobe = _lobe(report)
    return float(report.probability * 10 * np.log10(lobe.max() / lobe.mean()))


def _on_circle(angle_deg: float) -> str:
    return f"{round(angle_deg, 1) % 360:.1f}"
