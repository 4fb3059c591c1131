"""The distributions that a case file names for a sampled sweep."""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from salmonopt.errors import InputError, suggest
from salmonopt.modelling.parameters import is_number

ARGUMENTS = {
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "beta": ("a", "b"),
}


@dataclass(frozen=True)
class Distribution:
    """Cut off at `low` and `high`, the ends of the parameter's range."""

    kind: str
    arguments: tuple[float, ...]
    low: float
    high: float

    def share_below(self, value: float) -> float:
        first, last = self.arguments[0], self.arguments[-1]
        if self.kind == "normal":
            return float(ndtr((value - first) / last))
        if self.kind == "lognormal":
            return float(ndtr(math.log(value / first) / last)) if value > 0 else 0.0
        if self.kind == "beta":
            return float(betainc(first, last, np.clip(value, 0, 1)))
        return float(value >= last)  # the other two lie wholly inside the range

    @property
    def cut_off(self) -> float:
        return 1 - self.share_below(self.high) + self.share_below(self.low)

    def draw(self, name: str, seed: int, start: int, count: int) -> np.ndarray:
        """Draws `start` onward of this parameter's own stream, so chunks need no order."""
        stream = np.random.PCG64([seed, zlib.crc32(name.encode())]).advance(start)
        low, high = self.share_below(self.low), self.share_below(self.high)
        share = low + (high - low) * np.random.Generator(stream).random(count).clip(1e-15)
        first, last = self.arguments[0], self.arguments[-1]
        if self.kind == "normal":
            return first + last * ndtri(share)
        if self.kind == "lognormal":
            return first * np.exp(last * ndtri(share))
        if self.kind == "beta":
            return betaincinv(first, last, share)
        width = last - first
        if self.kind == "uniform":
            return first + width * share
        rise = self.arguments[1] - first
        falling = last - np.sqrt((1 - share) * width * (width - rise))
        return np.where(share * width < rise, first + np.sqrt(share * width * rise), falling)


def named_distributions(
    section: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, str, Any]]:
    for name, entry in section.items():
        if not isinstance(entry, Mapping) or not entry:
            if prefix and isinstance(entry, list):
                raise InputError(
                    f"{prefix[:-1]} has the unknown distribution '{name}'. "
                    f"{suggest(name, ARGUMENTS)}"
                )
            raise InputError(
                f"Write each distribution as in: {prefix[:-1] or name} = "
                f"{{ uniform = [0, 0.5] }}. Choose from {', '.join(ARGUMENTS)}."
            )
        if len(entry) == 1 and (kind := next(iter(entry))) in ARGUMENTS:
            yield prefix + name, kind, entry[kind]
        else:
            yield from named_distributions(entry, f"{prefix}{name}.")


def checked(name: str, kind: str, arguments: Any, limits: Mapping[str, float]) -> Distribution:
    low = limits.get("ge", limits.get("gt", -math.inf))
    high = limits.get("le", limits.get("lt", math.inf))
    given = f"{name} was given {kind} = {arguments}"
    expected = ARGUMENTS[kind]
    if (
        not isinstance(arguments, list)
        or len(arguments) != len(expected)
        or not all(is_number(item) and math.isfinite(item) for item in arguments)
    ):
        raise InputError(f"{given}; it needs the numbers [{', '.join(expected)}].")
    if expected[0] == "low":
        if arguments != sorted(arguments) or arguments[0] == arguments[-1]:
            raise InputError(f"{given}; [{', '.join(expected)}] must rise.")
        if arguments[0] < low or arguments[-1] > high:
            raise InputError(f"{given}; it must lie within {low:g} to {high:g}.")
    elif arguments[1] <= 0 or (kind != "normal" and arguments[0] <= 0):
        raise InputError(f"{given}; {'sd' if kind == 'normal' else 'both'} must be above 0.")
    distribution = Distribution(kind, tuple(map(float, arguments)), low, high)
    if distribution.cut_off > 0.9:
        raise InputError(f"{given}; nearly all of that lies outside {low:g} to {high:g}.")
    return distribution
