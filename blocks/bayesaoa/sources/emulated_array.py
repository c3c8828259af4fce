"""How an emulator takes an AntennaArray for its `positions`, though parameters are plain data."""

from collections.abc import Mapping
from typing import Any

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.errors import InputError


def taken_apart(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The parameters, with an array as its `positions` and `pattern`."""
    if not isinstance(array := values.get("positions"), AntennaArray):
        return {"pattern": None, **values} if "positions" in values else values
    geometry, coupling, pattern = array.described
    if coupling:
        raise InputError(
            "an emulator takes no array with a coupling matrix: apply it in an overridden "
            "steering, or send your own samples with ArraySource"
        )
    return {**values, "positions": geometry, "pattern": pattern}
