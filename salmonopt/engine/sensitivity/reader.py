"""Reading all that is reported of a disjunct's checked optima."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.options import Multipliers
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.sensitivity.corners import TIGHTEN, Corner, OneSided
from salmonopt.engine.sensitivity.prices import Prices
from salmonopt.engine.sensitivity.values import Margins, Values


class Reading(NamedTuple):
    """A row for each optimum."""

    objective: np.ndarray
    values: np.ndarray
    prices: np.ndarray
    margins: Margins | None
    present_prices: np.ndarray
    corner: Corner | None = None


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

    def corner(self, residuals: KKTResiduals) -> Corner | None:
        """For optima at which LICQ fails. None if their multipliers are unique all the same."""
        return Corner.at(residuals, self.prices.fixed)

    def read(self, residuals: KKTResiduals, corner: Corner | None = None) -> Reading:
        """With their `corner`, each price is that of loosening."""
        reformulation = self.disjunct.reformulation
        residuals = corner.residuals if corner else residuals
        whole = reformulation.restore(residuals.points)
        inside = reformulation.restore_variables(residuals.evaluated_at)
        if corner:
            margins = self._margins_at(corner, whole.x, inside)
        else:
            margins = self.values.margins(whole.x, inside, whole.y, whole.p, residuals.scale)
        values = self.values.at(whole.x, whole.p, margins)
        if (residuals.nlp.structure.is_state & (residuals.points.x == 0)).any():
            # As in 0·ln 0, for a year with no spawners.
            values = np.where(np.isnan(values), self.values.at(inside, whole.p, margins), values)
        objective = self.disjunct.sense * residuals.f + 0.0
        present = self.prices.at(residuals, (corner.is_open, corner.loosening) if corner else None)
        prices = self.prices.in_current_value(residuals, present)
        return Reading(objective, values, prices, margins, present, corner)

    def _margins_at(self, corner: Corner, x: np.ndarray, inside: np.ndarray) -> Margins | None:
        """The gains are net of the multipliers that go with loosening their own balances."""
        residuals, reformulation = corner.residuals, self.disjunct.reformulation
        if not len(balances := self.values.gain_balances):
            return None
        own = np.isin(np.flatnonzero(reformulation.constraints), balances)
        weights = np.zeros(corner.multipliers.w.shape)
        weights[:, : len(own)] = own
        y = reformulation.restore_constraints(corner.multipliers.y_where_least(weights))
        loosening = reformulation.restore_constraints(corner.loosening_y)
        return self.values.margins(x, inside, y, residuals.points.p, residuals.scale, loosening)

    def one_sided(self, reading: Reading) -> dict[str, OneSided]:
        """The prices of one optimum that differ by direction. NaN if tightening is not known."""
        if (corner := reading.corner) is None:
            return {}
        present = self.prices.at(corner.residuals, (corner.is_open, corner.gains(TIGHTEN)))
        tightening = self.prices.in_current_value(corner.residuals, present)
        pairs = map(OneSided, reading.prices[0].tolist(), tightening[0].tolist())
        return {
            label.name: ends
            for label, ends in zip(self.prices.labels, pairs, strict=True)
            if not (math.isnan(ends.loosen) or math.isclose(*ends, rel_tol=Multipliers.same_price))
        }

    def value_of_money(self, residuals: KKTResiduals) -> np.ndarray:
        """In the objective's units, for each year. The model must have a numeraire."""
        assert self.values.money is not None
        inside = self.disjunct.reformulation.restore_variables(residuals.evaluated_at)
        return self.values.money.marginal_values(inside, residuals.points.p)

    def money_prices(self, residuals: KKTResiduals, prices: np.ndarray) -> np.ndarray | None:
        """Of `prices` in present value; None without a numeraire."""
        if (money := self.values.money) is None:
            return None
        return money.of_prices(self.prices.labels, prices, self.value_of_money(residuals))


def reader_of(disjunct: Disjunct) -> Reader:
    reader: Reader = disjunct.readers.setdefault(Reader, Reader(disjunct))
    return reader
