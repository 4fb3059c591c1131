"""What the simulation throws at a strategy beyond the independent shocks that the rule expects."""

from dataclasses import astuple, dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from salmonopt.errors import InputError


class Draws(NamedTuple):
    """Lognormal factors with a median of 1, by year, stock (not for `mortality`), 1 and path."""

    recruitment: np.ndarray
    estimate: np.ndarray
    mortality: np.ndarray | None


@dataclass(frozen=True)
class Disturbances:
    run_error: float = 0.0
    rate_error: float = 0.0
    correlation: float = 0.0
    autocorrelation: float = 0.0

    def __bool__(self) -> bool:
        return any(astuple(self))

    @property
    def has_errors(self) -> bool:
        return bool(self.run_error or self.rate_error)

    def check(self, stocks: int, sigma: float) -> None:
        ranges = {
            "run_error": (0, 2),
            "rate_error": (0, 2),
            # Three stocks cannot each move against both of the others.
            "correlation": (-1 / max(stocks - 1, 1), 1),
            "autocorrelation": (-0.95, 0.95),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{name} was given {value!r}; it must be a number.")
            if not low <= float(value) <= high:
                raise InputError(f"{name} was given {value}; it must be from {low:g} to {high:g}.")
        if self.correlation and stocks == 1:
            raise InputError("correlation is between stocks, and the case has only one.")
        if (self.correlation or self.autocorrelation) and not sigma:
            raise InputError("With sigma=0 there are no shocks to correlate.")

    def draw(self, sigma: float, seed: int, years: int, stocks: int, paths: int) -> Draws:
        """A seed gives the same normal draws whatever the disturbances."""
        random = np.random.default_rng(seed)
        shocks, estimates = random.standard_normal((2, years, stocks, 1, paths))
        if self.correlation:
            common = shocks.mean(axis=1, keepdims=True)
            own = np.sqrt(1 - self.correlation) * (shocks - common)
            shocks = own + np.sqrt(1 + (stocks - 1) * self.correlation) * common
        if phi := self.autocorrelation:
            for year in range(1, years):
                shocks[year] = phi * shocks[year - 1] + np.sqrt(1 - phi**2) * shocks[year]
        mortality = np.exp(self.rate_error * random.standard_normal((years, 1, paths)))
        return Draws(
            np.exp(sigma * shocks),
            np.exp(self.run_error * estimates),
            mortality if self.rate_error else None,
        )
