"""Work arrays that serve one block of replicates after another.

Fresh arrays of this size come from the operating system page by page, which can take a third of a
run. A worker therefore cuts them from one large array, which it keeps until its run ends.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._arrays import Floats

_SMALL = 2**13  # floats; the allocator reuses smaller arrays by itself


class _Stack(threading.local):
    free: Floats | None = None  # None outside a run


_STACK = _Stack()


def empty(*shape: int) -> Floats:
    """As `np.empty`. Inside `reusing`, the array is valid only until that block ends."""
    free, size = _STACK.free, math.prod(shape)
    if free is None or not _SMALL <= size <= len(free):
        return np.empty(shape)
    _STACK.free = free[size + size % 2 :]  # aligned as NumPy's own
    return free[:size].reshape(shape)


@contextmanager
def reusing(floats: int = 0) -> Iterator[None]:
    """What `empty` gives inside is free again afterwards. A run opens with room for `floats`."""
    free = _STACK.free
    if floats:
        _STACK.free = np.empty(floats)  # only the part that is used takes memory
    try:
        yield
    finally:
        _STACK.free = free
