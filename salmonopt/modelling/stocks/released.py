"""The branches and hints that copies of `mixed_stock` from the first release import."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

StockCurve = Literal["ricker", "hatchery", "beverton_holt"]
SCAN_POINTS = 128


class Fishery:
    """Equilibria as functions of the fishing pressure u = −ln(1 − h), a column for each stock.

    A stock persists while u is below its productivity.
    """

    def __init__(self, p: Any) -> None:
        self.p = p

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        p = self.p
        floors = [limit or 0 for limit in p.min_escapement]
        return tuple(map(np.array, (p.recruitment, p.productivity, p.capacity, p.price, floors)))

    def escapements(self, pressure: np.ndarray) -> np.ndarray:
        curve, alpha, beta, _, _ = self._arrays
        share = np.exp(-pressure)
        wild = np.where(curve == "ricker", 1 - pressure / alpha, share - np.exp(-alpha))
        return beta * np.where(curve == "hatchery", share * (pressure <= alpha), wild.clip(0))

    def ceiling(self, low: float, high: float) -> float:
        """Bounds the yield in a range: escapement falls with u, as catch per spawner rises."""
        _, _, _, price, floors = self._arrays
        pressure = np.linspace(low, high, SCAN_POINTS + 1)
        escapements = self.escapements(pressure[:-1, None])
        bounds = np.expm1(pressure[1:]) * (escapements @ price)
        return float(np.max(bounds, initial=-np.inf, where=(escapements >= floors).all(axis=1)))

    def best_own_pressures(self) -> np.ndarray:
        _, alpha, _, _, floors = self._arrays
        pressure = alpha * np.linspace(0, 1, 2001)[:, None]
        escapements = self.escapements(pressure)
        catch = np.where(escapements >= floors, np.expm1(pressure) * escapements, -1)
        return pressure[catch.argmax(axis=0), np.arange(len(alpha))]


@dataclass(frozen=True)
class Survivors:
    """The stocks on one branch. `strongest_lost` sets the lowest rate that belongs to it."""

    kept: list[str]
    strongest_lost: str | None
    pressures: tuple[float, float]


def survivors(p: Any) -> dict[str, Survivors]:
    """The branches of a common fishery: stocks drop out in order of productivity."""
    if p.regime == "selective":
        return {"keeps_all": Survivors(p.stocks, None, (0, 0))}
    # At its critical rate a hatchery is still full, where an equally productive wild stock is gone.
    rank = {
        name: (alpha, curve == "hatchery")
        for name, alpha, curve in zip(p.stocks, p.productivity, p.recruitment, strict=True)
    }
    order = sorted(p.stocks, key=rank.__getitem__)
    protected = {name for name, limit in zip(p.stocks, p.min_escapement, strict=True) if limit}
    branches = {}
    for lost, weakest in enumerate(order):
        previous = order[lost - 1] if lost else None
        if previous in protected:
            break
        if previous is not None and rank[previous] == rank[weakest]:
            continue
        if previous is not None and rank[previous][0] == rank[weakest][0]:
            previous = None  # the hatchery's own limit already fixes the rate
        gone = set(order[:lost])
        kept = [name for name in p.stocks if name not in gone]
        pressures = (rank[order[lost - 1]][0] if lost else 0, rank[weakest][0])
        branches[f"keeps_{len(kept) if lost else 'all'}"] = Survivors(kept, previous, pressures)
    return branches


def starts(p: Any, branch: str) -> list[dict[str, Any]]:
    """A scan of the branch's rates, or each stock near its own best rate."""
    fishery = Fishery(p)
    if p.regime == "selective":
        pressure = fishery.best_own_pressures()[None, :]
        rates = {
            f"harvest_rate.{i}": -np.expm1(-u) for i, u in zip(p.stocks, pressure.T, strict=True)
        }
    else:
        low, high = survivors(p)[branch].pressures
        pressure = np.linspace(low, high, SCAN_POINTS, endpoint=False).clip(low, high)[:, None]
        rates = {"harvest_rate": -np.expm1(-pressure[:, 0])}
    escapements = fishery.escapements(pressure)
    runs = escapements * np.exp(pressure)
    for k, name in enumerate(p.stocks):
        rates |= {f"escapement.{name}": escapements[:, k], f"run.{name}": runs[:, k]}
    return [rates]


def box(p: Any, branch: str) -> dict[str, tuple[float, float]]:
    """No equilibrium escapement is above the capacity, nor any run above the curve's peak."""
    limits: dict[str, tuple[float, float]] = {}
    for name, curve, alpha, beta in zip(
        p.stocks, p.recruitment, p.productivity, p.capacity, strict=True
    ):
        peak = beta * np.exp(alpha - 1) / alpha if curve == "ricker" else beta
        limits |= {f"escapement.{name}": (0.0, beta), f"run.{name}": (0.0, float(peak))}
    return limits
