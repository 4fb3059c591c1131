"""The likelihood of a curve, as a sum of squares: for arrays, and as a Pyomo model.

ln R = ln a + shape(S) + γ·z + e. With AR(1) errors, residuals k years apart have correlation φ^k,
so each depends only on the one before it, however long the gap. With ρ = φ^k for that gap, and the
variance at its best value, the exact likelihood is largest where this is least:

    Σ (e − ρ·e_before)²/(1 − ρ²) × the geometric mean of (1 − ρ²)

Independent errors have ρ = 0. A point x holds ln a, the curve's coordinates, each γ, and then φ.
"""

import numpy as np
import pyomo.environ as pyo

from salmonopt.studies.fitting.curves import Curve
from salmonopt.studies.fitting.series import Series

LARGEST_PHI = 0.99


class Likelihood:
    """Stocks and recruits are over the largest stock, and covariates are standardised."""

    def __init__(self, curve: Curve, series: Series, correlated: bool) -> None:
        self.curve, self.correlated = curve, correlated
        self.largest_stock = float(series.stock[-1])
        self.stock = series.stock / self.largest_stock
        self.observed = np.log(series.recruits / self.largest_stock)
        self.count = len(self.stock)
        covariates = np.reshape(list(series.covariates.values()), (-1, self.count))
        self.spreads = covariates.std(axis=1)
        self.covariates = ((covariates.T - covariates.mean(axis=1)) / self.spreads).T
        self.design = np.vstack([np.ones(self.count), self.covariates])

        years = np.arange(self.count) if series.years is None else series.years
        self.in_time = np.argsort(years)
        self.before, self.gaps = np.zeros((2, self.count), int)  # the first year has a gap of 0
        self.before[self.in_time[1:]] = self.in_time[:-1]
        self.gaps[self.in_time[1:]] = np.diff(years[self.in_time])

        limits = [(item.low, item.high) for item in curve.coordinates]
        if curve.name == "hockey_stick":
            limits = [(float(np.log(self.stock[0])), 0)]
        self.shape = slice(1, 1 + len(limits))
        self.gammas = slice(self.shape.stop, self.shape.stop + len(covariates))
        self.size = self.gammas.stop + correlated
        if correlated:  # even gaps alone, as in one line of pink salmon, hide the sign of φ
            limits.append((-LARGEST_PHI if (self.gaps % 2).any() else 0, LARGEST_PHI))
        self.low, self.high = np.array(limits, float).T
        places = np.arange(self.size)
        self.linear = np.r_[0, places[self.gammas]]
        self.searched = np.delete(places, self.linear)  # what `low` and `high` bound

    def residuals(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y - self.curve.log_recruits(x, self.stock) - x[:, self.gammas] @ self.covariates

    def carried(self, phi: np.ndarray | float) -> np.ndarray:
        """ρ, each residual's correlation with the one before it."""
        lengths, places = np.unique(self.gaps, return_inverse=True)
        return np.where(lengths > 0, np.expand_dims(phi, -1) ** lengths, 0)[..., places]

    def innovations(self, values: np.ndarray, rho: np.ndarray) -> np.ndarray:
        """What is new in each year, scaled to the variance of the residuals themselves."""
        return (values - rho * values[..., self.before]) / np.sqrt(1 - rho**2)

    def whitened(self, values: np.ndarray, phi: np.ndarray | float) -> np.ndarray:
        """For residuals, the terms whose squares make up the objective."""
        if not self.correlated:
            return values
        rho = self.carried(phi)
        root_of_mean = np.exp(np.log(1 - rho**2).mean(axis=-1, keepdims=True) / 2)
        return self.innovations(values, rho) * root_of_mean

    def squares(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (self.whitened(self.residuals(x, y), x[:, -1]) ** 2).sum(axis=1)

    def completed(self, searched: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x, and its whitened residuals. Given the rest, ln a and γ are a linear regression."""
        x = np.zeros((len(y), self.size))
        x[:, self.searched] = searched
        left = self.whitened(y - self.curve.log_recruits(x, self.stock), x[:, -1])
        design = self.whitened(self.design, x[:, -1:])
        across = design.swapaxes(-1, -2)
        coefficients = left[:, None] @ across @ np.linalg.inv(design @ across)
        x[:, self.linear] = coefficients[:, 0]
        return x, left - (coefficients @ design)[:, 0]

    def variances(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """σ², of a year's own shock, and the variance of the residuals about the curve."""
        if not self.correlated:
            variance = self.squares(x, y) / (self.count - self.size)
            return variance, variance
        phi = x[:, -1]
        variance = (self.innovations(self.residuals(x, y), self.carried(phi)) ** 2).mean(axis=1)
        return variance * (1 - phi**2), variance

    def model(self) -> pyo.ConcreteModel:
        """Its variables are in the order of x. Its Params are ln R, then a hockey stick's own."""
        m = pyo.ConcreteModel()
        m.years = pyo.RangeSet(0, self.count - 1)
        m.log_recruits = pyo.Param(m.years, initialize=0.0, mutable=True)
        m.log_a = pyo.Var()
        if self.curve.name == "hockey_stick":
            # The likelihood is smooth while the break stays between two observed stocks.
            m.below_break = pyo.Param(m.years, initialize=0.0, mutable=True)
            m.interval = pyo.Param([0, 1], initialize=0.0, mutable=True)
            m.log_break = pyo.Var(bounds=(m.interval[0], m.interval[1]))
            shapes = [
                m.log_break + m.below_break[t] * (float(np.log(s)) - m.log_break)
                for t, s in enumerate(self.stock)
            ]
        else:
            limits = {k: (item.low, item.high) for k, item in enumerate(self.curve.coordinates)}
            m.shape = pyo.Var(list(limits), bounds=limits)
            shapes = [self.curve.shape(pyo, float(s), *m.shape.values()) for s in self.stock]
        m.gamma = pyo.Var(range(len(self.covariates)))
        effects = [sum(m.gamma[k] * z for k, z in enumerate(row)) for row in self.covariates.T]
        e = [m.log_recruits[t] - m.log_a - shapes[t] - effects[t] for t in m.years]
        if not self.correlated:
            m.squares = pyo.Objective(expr=sum(e[t] ** 2 for t in m.years))
            return m
        m.phi = pyo.Var(bounds=(self.low[-1], self.high[-1]))
        rho = [m.phi**gap if gap else 0 for gap in self.gaps.tolist()]
        shocks = sum((e[t] - rho[t] * e[self.before[t]]) ** 2 / (1 - rho[t] ** 2) for t in m.years)
        log_mean = sum(pyo.log(1 - rho[t] ** 2) for t in m.years) / self.count
        m.squares = pyo.Objective(expr=shocks * pyo.exp(log_mean))
        return m
