"""Working arrays for compiled code, cut one after another from a single block of memory.

Allocating each would cost a fifth of a search, in the allocator and in reference counts. They do
not keep their room alive: whoever made it holds it for as long as they are used.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.space import Space

_WORD = 8  # Bytes. A room's first word counts those in use.


def make_room(space: Space, sources: int) -> np.ndarray:
    """Enough for a frame's components, a search, and the weighing of what it finds."""
    antennas = len(space.phases)
    for_bands = 4 * len(space.ratios) * antennas * (antennas + 2 * sources)
    for_matrices = 32 * (antennas + sources) * (antennas + sources)
    room = np.empty(for_bands + for_matrices + int(8 * space.beams) + 4096, np.int64)
    room[0] = 1
    return room


@kernel
def mark(room: np.ndarray) -> int:
    return int(room[0])


@kernel
def release(room: np.ndarray, marked: int) -> None:
    """Give back all that was taken since this `mark`."""
    room[0] = marked


def _take(_: Any, room: Any, shape: Any, dtype: Any) -> Any:
    """In compiled code, `take(room, shape, dtype)` is `np.empty(shape, dtype)`."""
    kind = types.Array(dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(room)(context, builder, values[0])
        sizes = cgutils.unpack_tuple(builder, values[1]) if kind.ndim > 1 else [values[1]]
        strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(size, strides[0]))
        start = builder.load(whole.data)
        end = builder.add(start, builder.udiv(strides[0], cgutils.intp_t(_WORD)))
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", end, whole.nitems)):
            context.call_conv.return_user_exc(builder, MemoryError, ("the room is too small",))
        builder.store(end, whole.data)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(builder.gep(whole.data, [start]), array.data.type)
        populate_array(array, data, sizes, strides[1:], strides[-1], meminfo=None)
        return array._getvalue()

    return kind(room, shape, dtype), build


take: Any = intrinsic(_take)
