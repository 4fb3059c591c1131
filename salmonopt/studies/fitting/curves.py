"""The five curves. Each is ln R = ln a + shape(S), with S measured against its largest value.

A shape takes NumPy or Pyomo as `lib`, so that one definition serves both the model and the scan.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Coordinate:
    """One shape parameter as the solver sees it. `power` is that of S in its unit."""

    name: str
    low: float
    high: float
    power: int
    steps: int
    logged: bool = True

    def natural(self, value: Any, largest_stock: float) -> Any:
        return (np.exp(value) if self.logged else value) * largest_stock**self.power

    def solved(self, natural: float) -> float:
        """The inverse of `natural`, for stocks in their own unit."""
        return float(np.log(natural)) if self.logged else natural


@dataclass(frozen=True)
class Curve:
    name: str
    equation: str
    coordinates: tuple[Coordinate, ...]
    shape: Callable[..., Any]

    def log_recruits(self, x: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """A row for each row of x, which starts with ln a and the coordinates."""
        coordinates = (x[:, k + 1, None] for k in range(len(self.coordinates)))
        return x[:, :1] + self.shape(np, stock, *coordinates)


def _logged(name: str, low: float, high: float, power: int, steps: int) -> Coordinate:
    return Coordinate(name, float(np.log(low)), float(np.log(high)), power, steps)


def _ricker(lib: Any, s: Any, b: Any) -> Any:
    return lib.log(s) - b * s


def _beverton_holt(lib: Any, s: Any, log_b: Any) -> Any:
    return lib.log(s) - lib.log(1 + lib.exp(log_b) * s)


def _shepherd(lib: Any, s: Any, log_b: Any, log_c: Any) -> Any:
    return lib.log(s) - lib.log(1 + lib.exp(lib.exp(log_c) * (log_b + lib.log(s))))


def _hockey_stick(lib: Any, s: Any, log_break: Any) -> Any:
    return np.minimum(np.log(s), log_break)


def _logistic_hockey_stick(lib: Any, s: Any, log_mu: Any, log_theta: Any) -> Any:
    mu, theta = lib.exp(log_mu), lib.exp(log_theta)
    rise = lib.log(1 + lib.exp(1 / theta)) - lib.log(1 + lib.exp((1 - s / mu) / theta))
    return log_theta + log_mu + lib.log((1 + lib.exp(-1 / theta)) * rise)


CURVES = {
    curve.name: curve
    for curve in (
        Curve("ricker", "R = a·S·exp(−b·S)", (Coordinate("b", 0, np.inf, -1, 0, False),), _ricker),
        Curve(
            "beverton_holt",
            "R = a·S/(1 + b·S)",
            (_logged("b", 1e-4, 1e6, -1, 200),),
            _beverton_holt,
        ),
        Curve(
            "shepherd",
            "R = a·S/(1 + (b·S)^c)",
            (_logged("b", 1e-4, 1e4, -1, 181), _logged("c", 0.1, 30, 0, 40)),
            _shepherd,
        ),
        Curve(
            "hockey_stick",
            "R = a·min(S, s_star)",
            (Coordinate("s_star", -np.inf, 0, 1, 0),),
            _hockey_stick,
        ),
        Curve(
            "logistic_hockey_stick",
            "R = a·theta·mu·(1 + e^(−1/theta))·[S/(theta·mu) − ln((1 + e^((S − "
            "mu)/(theta·mu)))/(1 + e^(−1/theta)))]",
            (_logged("mu", 1e-4, 100, 1, 181), _logged("theta", 0.01, 100, 0, 30)),
            _logistic_hockey_stick,
        ),
    )
}
