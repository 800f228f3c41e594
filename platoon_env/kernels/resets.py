"""Clearing the memory of a few episodes in a large batch."""

from platoon_env.arrays import Bools, Floats
from platoon_env.kernels.jit import hot_kernel
from platoon_env.kernels.lanes import checked_rows


def clear_lanes(rows: Bools, *memories: Floats) -> None:
    """Set each of `memories`, (size, n), to zero in the lanes where `rows` is true. NumPy's indexing is far slower."""
    for memory in memories:
        _clear(checked_rows(rows, memory.shape[1]), memory)


@hot_kernel
def _clear(rows: Bools, memory: Floats) -> None:
    for lane in range(len(rows)):
        if rows[lane]:
            for quantity in range(len(memory)):
                memory[quantity, lane] = 0.0
