"""Turning the objective's units into money, by its slope in the model's `numeraire`."""

from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from salmonopt.errors import InputError
from salmonopt.solver.labels import Label, described
from salmonopt.solver.offsets import Offsets
from salmonopt.solver.translate import Translation


class Money:
    """Of a whole model. Through time the numeraire has a member for each year."""

    def __init__(self, translation: Translation, numeraire: Any) -> None:
        if not isinstance(numeraire, pyo.Component):
            raise InputError(
                "m.numeraire must be a component: write m.numeraire = pyo.Expression(expr=...)."
            )
        self.translation, self.items = translation, list(numeraire.values())
        self.is_objective = numeraire.ctype is pyo.Objective
        self.unit = described(numeraire.doc)[1] or "money"
        self._years = {translation.year_of(item): k for k, item in enumerate(self.items)}
        if len(self._years) < len(self.items):
            raise InputError("m.numeraire must be a single value, or one for each year.")

    @cached_property
    def _offsets(self) -> Offsets:
        return Offsets(self.translation, self.items, with_rows=False)

    def slopes(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Of the objective, by each member; NaN where it is zero."""
        if self.is_objective:
            return np.ones((len(x), 1))
        slopes = self.translation.sense * self._offsets.slopes(x, p, np.zeros(0)).of_f
        return np.where(slopes != 0, slopes, np.nan)

    def of_prices(self, labels: list[Label], prices: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """`prices` are in present value, and each comes out in the money of its own year."""
        slopes = slopes[:, [self._years.get(label.year, 0) for label in labels]]
        return prices / np.where([label.is_gain for label in labels], np.abs(slopes), slopes) + 0.0

    def objective_with(self, x: np.ndarray, p: np.ndarray, amount: float) -> float:
        """With so much more money, in every year, and the plan held."""
        if self.is_objective:
            return (
                float(self.translation.sense * self.translation.program.violations(x, p)[0][0])
                + amount
            )
        return float(self.translation.sense * self._offsets.f(x, p, amount)[0])

    def level(self, x: np.ndarray, p: np.ndarray) -> float:
        if self.is_objective:
            return self.objective_with(x, p, 0)
        return float(self._offsets.levels(x, p)[0].mean())
