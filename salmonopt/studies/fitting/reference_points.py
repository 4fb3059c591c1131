"""Reference points of a fitted curve, for many estimates at once, and of the data alone."""

from collections.abc import Callable

import numpy as np

from salmonopt.engine.parametric.bisection import bisect
from salmonopt.studies.fitting.curves import Curve

WIDEST = 25.0  # ln S is searched this far either side of the largest observed stock


def last_true(holds: Callable[[np.ndarray], np.ndarray], high: np.ndarray) -> np.ndarray:
    """Bisect for the stock at which a condition that holds for small stocks stops holding."""
    eps = np.finfo(float).eps
    return np.exp(bisect(lambda log: holds(np.exp(log)), high - 2 * WIDEST, high, eps, 1).failing)


def of_curve(curve: Curve, x: np.ndarray, largest_stock: float) -> dict[str, np.ndarray]:
    """NaN where the stock cannot replace itself, and infinite where yield never peaks."""

    def recruits(stock: np.ndarray) -> np.ndarray:
        return np.exp(curve.log_recruits(x, stock))

    def is_steep(stock: np.ndarray) -> np.ndarray:
        # A complex step gives the slope to rounding error.
        return recruits(stock * (1 + 1e-20j)).imag / (1e-20 * stock) > 1

    name = curve.name
    top = np.full((len(x), 1), WIDEST)
    s_msy = np.exp(x[:, 1:2]) if name == "hockey_stick" else last_true(is_steep, top)
    s_gen = last_true(lambda stock: recruits(stock) < s_msy, np.log(s_msy))
    endless = s_msy >= np.exp(WIDEST)
    found = {
        "s_msy": np.where(endless, np.inf, s_msy * largest_stock),
        "u_msy": 1 - s_msy / recruits(s_msy),
        "s_gen": np.where(endless, np.inf, s_gen * largest_stock),
    }
    points = {key: np.where(x[:, 0] > 0, values[:, 0], np.nan) for key, values in found.items()}
    if name == "hockey_stick":
        points["hockey_stick_break"] = np.exp(x[:, 1]) * largest_stock
    if name == "shepherd":
        b, c = np.exp(x[:, 1]), np.exp(x[:, 2])
        points["shepherd_peak"] = np.where(c > 1, (c - 1) ** (-1 / c) / b, 1) * largest_stock
    return points


def of_data(stock: np.ndarray, recruits: np.ndarray) -> dict[str, float]:
    highest = np.argsort(-recruits, kind="stable")[:5]
    return {
        "top_five_mean_stock": float(stock[highest].mean()) if len(highest) == 5 else np.nan,
        "ninety_ninety": float(np.percentile(recruits, 90) / np.percentile(recruits / stock, 90)),
    }
