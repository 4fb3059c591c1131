"""Ranges of uncertain inputs, and the random draws from them."""

import math
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from salmonopt.errors import require_whole

MAX_DRAWS = 1_000_000
FEWEST_RELIABLE_DRAWS = 1_000
_REMEMBERED_VALUES = 300_000
_PILOT_STEP = 25


class Triangle(NamedTuple):
    low: float
    mode: float
    high: float

    def times(self, factor: float) -> "Triangle":
        return Triangle(self.low * factor, self.mode * factor, self.high * factor)


class Sampler:
    """Latin hypercube draws: one stream for each named input, fixed by the seed alone.

    Every river and year reuses the streams, so none depends on what else is in the run,
    and differences between them are not sampling noise.
    """

    def __init__(self, draws: int, seed: int) -> None:
        require_whole("draws", draws, 1, MAX_DRAWS)
        require_whole("seed", seed, 0)
        self.draws, self.seed = int(draws), int(seed)
        self._roots: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        # Most ranges repeat from year to year. Callers must not change the arrays they get.
        self.triangular = lru_cache(_REMEMBERED_VALUES // self.draws)(self._triangular)

    @property
    def warnings(self) -> list[str]:
        if self.draws >= FEWEST_RELIABLE_DRAWS:
            return []
        return [f"{self.draws} draws give rough results. Use {FEWEST_RELIABLE_DRAWS:,} or more."]

    def uniform(self, stream: str, low: float, high: float) -> np.ndarray:
        return low + (high - low) * self._stream(stream)[0] ** 2

    def _triangular(self, stream: str, triangle: Triangle) -> np.ndarray:
        low, mode, high = triangle
        width = high - low
        if width == 0:
            return np.full(self.draws, float(mode))
        # The inverse distribution function, with each side's term constant beyond the mode.
        from_low, from_high = self._stream(stream)
        left, right = math.sqrt((mode - low) / width), math.sqrt((high - mode) / width)
        rising = width * left * np.minimum(from_low, left)
        return low + rising + width * right * np.maximum(right - from_high, 0.0)

    def _stream(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The square roots of uniform draws u and of 1 - u."""
        if name not in self._roots:
            generator = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
            uniform = (
                generator.permutation(self.draws) + generator.random(self.draws)
            ) / self.draws
            self._roots[name] = np.sqrt(uniform), np.sqrt(1 - uniform)
        return self._roots[name]


def ranked(draws: np.ndarray, rank: int) -> float:
    """`sorted(draws)[rank]`. A subsample brackets it, so that few draws need ordering."""
    pilot = np.sort(draws[::_PILOT_STEP])
    centre, margin = rank // _PILOT_STEP, int(math.sqrt(len(pilot)))
    low, high = pilot[max(centre - margin, 0)], pilot[min(centre + margin, len(pilot) - 1)]
    not_below = draws >= low
    below = len(draws) - np.count_nonzero(not_below)
    inside = not_below & (draws <= high)
    if below <= rank < below + np.count_nonzero(inside):
        if low == high:
            return float(low)
        draws, rank = draws.compress(inside), rank - int(below)
    return float(np.partition(draws, rank)[rank])
