"""The chance that an escapement gives nearly the largest sustained yield."""

from dataclasses import dataclass, field

import numpy as np

from salmonopt.studies.fitting.curves import Curve
from salmonopt.studies.fitting.reference_points import WIDEST, last_true

PERCENTS_OF_MSY = (90, 80, 70)
SURE = 0.9  # the chance, of the first of those, that the range of escapements must have
POINTS = 201


@dataclass
class YieldProfile:
    """Empty where there are no resamples, or no MSY."""

    spawners: np.ndarray = field(default_factory=lambda: np.zeros(0))
    chances: np.ndarray = field(default_factory=lambda: np.zeros((len(PERCENTS_OF_MSY), 0)))
    sure_range: tuple[float, float] | None = None
    best_chance: float = np.nan

    def record(self) -> dict[str, np.ndarray]:
        named = zip(PERCENTS_OF_MSY, self.chances, strict=True)
        return {"spawners": self.spawners} | {f"chance_{share}": row for share, row in named}


def yield_profile(
    curve: Curve, x: np.ndarray, s_msy: np.ndarray, largest_stock: float
) -> YieldProfile:
    """From resamples. One that has no MSY counts against every escapement."""
    draws, has_msy = len(x), np.isfinite(s_msy)
    if not has_msy.any():
        return YieldProfile()
    ends = _good_escapements(curve, x[has_msy], s_msy[has_msy, None] / largest_stock)
    lows, highs = (np.sort(end.T) * largest_stock for end in ends)

    def chance(level: int, spawners: np.ndarray) -> np.ndarray:
        begun = np.searchsorted(lows[level], spawners, "right")
        return (begun - np.searchsorted(highs[level], spawners, "left")) / draws

    # The chance changes only at the resamples' own ends, so the range needs no grid.
    turns = np.r_[lows[0], highs[0]]
    sure = turns[chance(0, turns) >= SURE]
    reach = min(1.15 * np.quantile(highs[-1], 0.95), 4 * np.median(highs[-1]))
    spawners = np.linspace(0, reach, POINTS)
    return YieldProfile(
        spawners,
        np.array([chance(level, spawners) for level in range(len(PERCENTS_OF_MSY))]),
        (float(sure.min()), float(sure.max())) if len(sure) else None,
        float(chance(0, turns).max()),
    )


def _good_escapements(curve: Curve, x: np.ndarray, peak: np.ndarray) -> list[np.ndarray]:
    """Yield has one peak, so each share of it is had between two escapements."""

    def surplus(stock: np.ndarray) -> np.ndarray:
        return np.exp(curve.log_recruits(x, stock)) - stock

    wanted = surplus(peak) * PERCENTS_OF_MSY / 100
    log_peak = np.log(np.broadcast_to(peak, wanted.shape))
    return [
        last_true(lambda stock: surplus(stock) < wanted, log_peak),
        last_true(lambda stock: surplus(stock) >= wanted, log_peak + 2 * WIDEST),
    ]
