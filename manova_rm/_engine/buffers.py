"""Work arrays that serve one block of replicates after another.

Fresh arrays of this size come from the operating system page by page, which can take a third of a
run. A worker therefore keeps its largest ones until its run ends.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._arrays import Floats

_SMALL = 2**13  # floats; the allocator reuses smaller arrays by itself


class _Stack(threading.local):
    arrays: list[Floats] | None = None  # None outside a run
    in_use = 0


_STACK = _Stack()


def empty(*shape: int) -> Floats:
    """As `np.empty`. Inside `reusing`, the array is valid only until that block ends."""
    arrays, size = _STACK.arrays, math.prod(shape)
    if arrays is None or size < _SMALL:
        return np.empty(shape)
    # Those in use come first. Of the others, the smallest that is large enough joins them.
    first = _STACK.in_use
    fitting = [i for i in range(first, len(arrays)) if len(arrays[i]) >= size]
    found = arrays.pop(min(fitting, key=lambda i: len(arrays[i]))) if fitting else np.empty(size)
    arrays.insert(first, found)
    _STACK.in_use += 1
    return found[:size].reshape(shape)


@contextmanager
def reusing() -> Iterator[None]:
    """What `empty` gives inside is free again afterwards. The outermost block releases it all."""
    arrays, in_use = _STACK.arrays, _STACK.in_use
    _STACK.arrays = [] if arrays is None else arrays
    try:
        yield
    finally:
        _STACK.arrays, _STACK.in_use = arrays, in_use
