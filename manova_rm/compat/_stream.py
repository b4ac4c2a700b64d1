"""R's default random numbers: the Mersenne Twister, with rejection sampling (R 3.6 and later)."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ._core import Floats, Ints

_WORD_BITS = 16
_WORDS_AT_ONCE = 2**14


def _twister(seed: int) -> np.random.MT19937:
    """The generator as `set.seed(seed)` leaves it."""
    state, scrambled = seed % 2**32, []
    for _ in range(675):
        state = (69069 * state + 1) % 2**32
        scrambled.append(state)
    twister = np.random.MT19937(0)
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(scrambled[-624:], dtype=np.uint32), "pos": 624},
    }
    return twister


class Uniforms:
    def __init__(self, seed: int) -> None:
        self._twister = _twister(seed)

    def draw(self, *shape: int) -> Floats:
        """The values of `runif`, the last axis fastest."""
        return np.asarray(self._twister.random_raw(shape) * 2.0**-32)

    def signs(self, *shape: int) -> Floats:
        return 2.0 * (self.draw(*shape) >= 0.5) - 1.0


class Permutations:
    """The results of `sample(length)`, one after another, counted from 0."""

    def __init__(self, seed: int, length: int) -> None:
        self._words = chain.from_iterable(_word_lists(_twister(seed)))
        self._identity = list(range(length))
        steps = [(last, 2 ** last.bit_length() - 1) for last in reversed(self._identity)]
        two_words = max(0, length - 2 ** (_WORD_BITS - 1))
        self._long_steps, self._short_steps = steps[:two_words], steps[two_words:]

    def draw(self, count: int) -> Ints:
        """`(count, length)`."""
        orders = np.empty((count, len(self._identity)), dtype=np.intp)
        # Where a draw starts in the stream depends on every rejection before it, so this one
        # loop cannot be vectorised.
        words = self._words
        pairs = (high << _WORD_BITS | low for high, low in zip(words, words))
        for order in orders:
            pool = self._identity.copy()
            for steps, candidates in ((self._long_steps, pairs), (self._short_steps, words)):
                for last, mask in steps:
                    for candidate in candidates:
                        if (index := candidate & mask) <= last:
                            break
                    pool[index], pool[last] = pool[last], pool[index]
            order[::-1] = pool
        return orders


def _word_lists(twister: np.random.MT19937) -> Iterator[list[int]]:
    while True:
        yield (twister.random_raw(_WORDS_AT_ONCE) >> _WORD_BITS).tolist()
