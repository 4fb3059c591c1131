"""Reading all that is reported of a disjunct's checked optima."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.prices import Prices
from salmonopt.engine.sensitivity.values import Margins, Values


class Reading(NamedTuple):
    """A row for each optimum."""

    objective: np.ndarray
    values: np.ndarray
    prices: np.ndarray
    margins: Margins | None


class Reader:
    """Values are the whole branch's, with zeros for lost stocks. Prices are the disjunct's."""

    def __init__(self, disjunct: Disjunct) -> None:
        self.disjunct = disjunct

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.disjunct)

    @cached_property
    def values(self) -> Values:
        branch = self.disjunct.branch
        return Values(branch.translation) if branch is self.disjunct else reader_of(branch).values

    def read(self, residuals: KKTResiduals) -> Reading:
        reformulation = self.disjunct.reformulation
        whole = reformulation.restore(residuals.points)
        inside = reformulation.restore_variables(residuals.evaluated_at)
        margins = self.values.margins(whole.x, inside, whole.y, whole.p, residuals.scale)
        values = self.values.at(whole.x, whole.p, margins)
        if (residuals.nlp.structure.is_state & (residuals.points.x == 0)).any():
            # As in 0·ln 0, for a year with no spawners.
            values = np.where(np.isnan(values), self.values.at(inside, whole.p, margins), values)
        objective = self.disjunct.sense * residuals.f + 0.0
        return Reading(objective, values, self.prices.at(residuals), margins)

    def value_of_money(self, residuals: KKTResiduals) -> np.ndarray:
        """In the objective's units, for each year. The model must have a numeraire."""
        assert self.values.money is not None
        inside = self.disjunct.reformulation.restore_variables(residuals.evaluated_at)
        return self.values.money.marginal_values(inside, residuals.points.p)

    def money_prices(self, residuals: KKTResiduals, prices: np.ndarray) -> np.ndarray | None:
        """Of `prices` as they are reported; None without a numeraire."""
        if (money := self.values.money) is None:
            return None
        if self.disjunct.translation.periods.exist:
            prices = self.prices.at(residuals, current_value=False)
        return money.of_prices(self.prices.labels, prices, self.value_of_money(residuals))


def reader_of(disjunct: Disjunct) -> Reader:
    reader: Reader = disjunct.readers.setdefault(Reader, Reader(disjunct))
    return reader
