"""What a comparison was made on, in words for its table and its plot."""

from collections.abc import Sequence
from pathlib import Path

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.evaluation.scenes import Scene


def of_scene(scene: Scene, swept: str | None, seed: int) -> str:
    """Every setting but the swept one, which the table or the axis gives."""
    low, high = scene.drawn_within_deg
    kind = "coherent source" if scene.coherent and scene.sources > 1 else "source"
    sources = f"{_counted(scene.sources, kind)} between {low:g}° and {high:g}°"
    apart = f"at least {scene.min_separation_deg:g}° apart"
    if scene.separation_deg is not None:
        apart = f"{scene.separation_deg:g}° apart"
    if scene.angles_deg is not None:
        sources, apart = f"{_counted(scene.sources, kind)} at {_listed(scene.angles_deg, '°')}", ""
    powers = () if scene.powers_db is None else scene.powers_db
    raised = ""
    if scene.elevations_deg is not None:
        raised = f"elevations {_listed(scene.elevations_deg, '°')}"
    elif scene.elevation_within_deg:
        raised = "elevations between {:g}° and {:g}°".format(*scene.elevation_within_deg)
    parts = {
        "array": _array(scene.array, sized=swept != "antennas"),
        "sources": sources,
        "separation_deg": scene.sources > 1 and apart,
        "elevations": raised,
        "powers_db": len(powers) and f"powers {_listed(powers, ' dB')}",
        "snr_db": f"SNR {scene.snr_db:g} dB",
        "snapshots": _counted(scene.snapshots, "snapshot"),
        "channel_error": scene.channel_error and f"{100 * scene.channel_error:g}% channel errors",
        "coupling_db": scene.coupling_db is not None and f"coupling {scene.coupling_db:g} dB",
        "noise": len(scene.extra_noise_db)
        and f"extra noise {_listed(scene.extra_noise_db, ' dB')}",
        "dead": len(scene.dead_channels) and f"dead channel {_listed(scene.dead_channels)}",
        "seed": f"seed {seed}",
    }
    return "; ".join(str(part) for name, part in parts.items() if part and name != swept) + "."


def of_recording(names: Sequence[str], truth_deg: Sequence[float], snapshots: int) -> str:
    files = Path(names[0]).name + (f" and {len(names) - 1} more" if names[1:] else "")
    sources = f"{_counted(len(truth_deg), 'source')} at {_listed(truth_deg, '°')}"
    return f"{files}; {sources}; {_counted(snapshots, 'snapshot')}."


def of_scoring(trials: int, tolerance_deg: float) -> str:
    return (
        f"Accuracy is the share of {_counted(trials, 'estimate')} with every angle within "
        f"{tolerance_deg:g}°."
    )


def _array(array: AntennaArray, *, sized: bool) -> str:
    count = f" of {array.antennas}" * sized
    if not array.has_positions:
        return f"Measured pattern{count}"
    if array.spacing:
        return f"ULA{count}, {abs(array.spacing):.3g} λ apart"
    return f"Array{count}" + f", {array.extent:.3g} λ across" * sized


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def _listed(values: Sequence[float], unit: str = "") -> str:
    return ", ".join(f"{value:g}" for value in values) + unit
