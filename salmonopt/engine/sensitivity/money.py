"""Turning the objective's units into money: a price is divided by ∂objective/∂numeraire."""

from functools import cached_property

import numpy as np

from salmonopt.engine.translate.labels import Label, described
from salmonopt.engine.translate.offsets import Offsets
from salmonopt.engine.translate.translation import Translation


class Money:
    """Of a whole model. Through time the numeraire has a member for each year."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.members = translation, translation.numeraire_members
        self.is_objective = translation.numeraire.ctype is translation.objective.ctype
        self.unit = described(translation.numeraire.doc)[1] or "money"
        self._years = {translation.periods.year_of(item): k for k, item in enumerate(self.members)}

    @cached_property
    def _offsets(self) -> Offsets:
        return Offsets(self.translation, self.members, with_constraints=False)

    def marginal_values(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The derivative of the objective by each member; NaN where it is zero."""
        if self.is_objective:
            return np.ones((len(x), 1))
        found = self.translation.sense * self._offsets.gradients(x, p, np.zeros(0)).of_f
        return np.where(found != 0, found, np.nan)

    def of_prices(self, labels: list[Label], prices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`prices` are in present value, and each comes out in the money of its own year."""
        values = values[:, [self._years.get(label.year, 0) for label in labels]]
        return prices / np.where([label.is_gain for label in labels], np.abs(values), values) + 0.0

    def objective_with(self, x: np.ndarray, p: np.ndarray, amount: float) -> float:
        """With so much more money, in every year, and the plan held."""
        if self.is_objective:
            return (
                float(self.translation.sense * self.translation.nlp.violations(x, p).f[0]) + amount
            )
        return float(self.translation.sense * self._offsets.f(x, p, amount)[0])

    def level(self, x: np.ndarray, p: np.ndarray) -> float:
        if self.is_objective:
            return self.objective_with(x, p, 0)
        return float(self._offsets.levels(x, p)[0].mean())
