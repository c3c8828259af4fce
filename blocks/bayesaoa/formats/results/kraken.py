"""Bearings as KrakenSDR's software writes them, for its app (CSV) and DF-Aggregator (XML).

Its angle θ runs anticlockwise from +x, as ours does. The XML holds θ, and the CSV holds 360 - θ,
yet the spectrum in the CSV is indexed by θ.
"""

from xml.etree import ElementTree

import msgspec
import numpy as np

_NARROWEST_LOBE_DEG = 2.0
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
    """Unix seconds."""
    angle_deg: float = 0.0
    std_deg: float = 180.0
    trusted: bool = False
    power_db: float = _POWER_FLOOR_DB
    snr_db: float = 0.0
    frequency: float = 0.0
    duration: float = 0.0
    """Seconds of signal that went into it."""
    array_type: str = "Custom"
    sources: int = 0
    overdriven: bool = False


def csv_line(report: Report) -> str:
    lobe = _lobe(report)
    fields = (
        round(1e3 * report.time),
        _on_circle(-report.angle_deg),
        f"{_confidence(report):.2f}",
        f"{max(report.power_db, _POWER_FLOOR_DB):.1f}",
        round(report.frequency),
        report.array_type,
        round(1e3 * report.duration),
        report.station.translate(_CSV_STAND_INS),
        f"{report.latitude_deg:.6f}",
        f"{report.longitude_deg:.6f}",
        *[_on_circle(report.heading_deg)] * 2,  # By GPS, and by compass.
        *("GPS", "R", "R", "R", "R"),
        *(f"{level:.2f}" for level in 10 * np.log10(lobe / lobe.min())),
    )
    return ", ".join(map(str, fields)) + " \n"


def xml_document(report: Report) -> str:
    fields = {
        "STATION_ID": report.station,
        "TIME": round(1e3 * report.time),
        "GPS_TIME": 0,
        "FREQUENCY": f"{report.frequency / 1e6:.6f}",
        "LOCATION": {
            "LATITUDE": f"{report.latitude_deg:.6f}",
            "LONGITUDE": f"{report.longitude_deg:.6f}",
            "HEADING": _on_circle(report.heading_deg),
            "SPEED": 0,
        },
        "DOA": _on_circle(report.angle_deg),
        "PWR": f"{max(report.power_db - _POWER_FLOOR_DB, 0):.1f}",
        "CONF": round(100 * _confidence(report)),
        "LATENCY": round(1e3 * report.duration),
        "PROCESSING_TIME": 0,
        "ADC_OVERDRIVE": int(report.overdriven),
        "NUM_CORRELATED_SOURCES": report.sources,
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


def _lobe(report: Report) -> np.ndarray:
    """In the place of a spectrum: power at θ = 0 to 359, in a bell as wide as the error bar."""
    width = np.hypot(np.fmin(report.std_deg, 180), _NARROWEST_LOBE_DEG)
    distance = (np.arange(360) - report.angle_deg + 180) % 360 - 180
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2) + _LOBE_FLOOR)


def _confidence(report: Report) -> float:
    """The spectrum's peak over its mean, in dB."""
    lobe = _lobe(report)
    return float(10 * np.log10(lobe.max() / lobe.mean())) if report.trusted else 0.0


def _on_circle(angle_deg: float) -> str:
    return f"{round(angle_deg, 1) % 360:.1f}"
