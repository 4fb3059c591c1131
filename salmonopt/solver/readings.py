"""The values that are reported of a point: the model's own, and those derived from its slopes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.modelling.derived import Gain, Replacement
from salmonopt.modelling.names import dotted_name
from salmonopt.modelling.sense import senseless, sensible_range
from salmonopt.modelling.solution import Margin
from salmonopt.solver.compiled import Compiled
from salmonopt.solver.labels import Label, ModelError, described
from salmonopt.solver.linear import as_dense, sum_by
from salmonopt.solver.money import Money
from salmonopt.solver.offsets import Offsets
from salmonopt.solver.shelves import Shelf, shelved
from salmonopt.solver.stocks import TRACE
from salmonopt.solver.translate import Translation

TIE = 1e-9
PLAN = ("fishing_mortality", "sea_effort", "harvest", "catch")


@dataclass
class Margins:
    """The fields of `Margin`, with a row for each point and a column for each rate."""

    members: list[str]
    control: list[str]
    columns: tuple[np.ndarray, ...]

    def take(self, points: np.ndarray) -> "Margins":
        return replace(self, columns=tuple(part[points] for part in self.columns))

    @cached_property
    def _rows(self) -> list[list[Any]]:
        return [part.tolist() for part in self.columns]

    def of(self, point: int) -> list[Margin]:
        return list(map(Margin, self.members, self.control, *(part[point] for part in self._rows)))


class Readings:
    """Of a whole model. Points and multipliers have zeros for any stock that is lost."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        program = translation.program
        self.shelf = Shelf.of(program.x, program.p, program.terms, translation.value_symbols)
        # A constant is a step on the way, unless it is a given rate.
        self.labels = [
            label._replace(
                is_working=not moves
                and not translation.items[label.name].is_variable_type()
                and label.name.partition(".")[0] not in PLAN,
            )
            for label, moves in zip(translation.values, self._varies, strict=True)
        ]
        self.money = (
            None if translation.numeraire is None else Money(translation, translation.numeraire)
        )
        self._rows = {id(row): k for k, row in enumerate(translation.constraints)}
        for name, item in translation.derived.items():
            label = Label(name, *described(item.doc), is_working=True)
            if isinstance(item, Gain):
                stem = dotted_name(item.rates)
                names = [
                    name + dotted_name(rate).removeprefix(stem) for rate in item.rates.values()
                ]
                self.labels += [label._replace(name=member) for member in names]
            else:
                self.labels.append(label)
        self._gain = next((g for g in translation.derived.values() if isinstance(g, Gain)), None)

    @shelved
    def _varies(self) -> list[bool]:
        return ca.which_depends(self.translation.value_symbols, self.translation.program.x, 1, True)

    @shelved
    def _own(self) -> Compiled:
        program = self.translation.program
        return Compiled([program.x, program.p], [program.f, self.translation.value_symbols])

    def own(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective, and the values of the model's variables and expressions."""
        f, values = self._own(x, p)
        return self.translation.sense * f[:, 0] + 0.0, values

    def values(self, x: np.ndarray, p: np.ndarray, margins: Margins | None) -> np.ndarray:
        """A column for each of `labels`. Without `margins`, gains are missing."""
        parts = [self.own(x, p)[1]]
        for item in self.translation.derived.values():
            if isinstance(item, Replacement):
                parts.append(self._replacement(item, p)[:, None])
            elif margins is not None and item is self._gain:
                parts.append(margins.columns[1])
            else:
                parts.append(np.full((len(x), len(item.rates)), np.nan))
        return np.hstack(parts) + 0.0

    def senseless(self, values: np.ndarray) -> dict[int, str]:
        """A remark for each point that has a value out of its sensible range."""
        low, high = np.array([sensible_range(k.name, k.unit) for k in self.labels]).T
        slack = 1e-9 * np.nanmax(np.abs(values), axis=1, keepdims=True).clip(0, 1)
        beyond = (values < low - slack) | (values > high + slack)
        firsts = {
            point: beyond[point].argmax() for point in np.flatnonzero(beyond.any(axis=1)).tolist()
        }
        return {
            point: senseless(self.labels[k].name, values[point, k] > 1)
            for point, k in firsts.items()
        }

    @cached_property
    def _by_rates(self) -> tuple[Offsets, np.ndarray]:
        """And for each rate, its row: the one with the rate's index, less the class."""
        gain: Any = self._gain
        rows = []
        for index in gain.rates:
            lead = index[:-1] if isinstance(index, tuple) and gain.per.is_indexed() else None
            row = gain.per[lead] if lead in gain.per or (lead and lead[0] in gain.per) else None
            if row is None or not gain.per.ctype.__name__ == "Constraint":
                raise ModelError(gain.per, "needs a member for each rate that a Gain is taken per")
            rows.append(self._rows.get(id(row), -1))
        return Offsets(self.translation, list(gain.rates.values())), np.array(rows)

    def margins(
        self, exact: np.ndarray, x: np.ndarray, y: np.ndarray, p: np.ndarray, at_stake: np.ndarray
    ) -> Margins | None:
        """At the points `exact`, with slopes taken at `x`, which is inside a bound if need be.

        `at_stake` is the size of the objective's terms, against which a tie is judged.
        """
        if self._gain is None or (self._by_rates[1] < 0).any():
            return None
        offsets, rows = self._by_rates
        m = self.translation.program.m
        own = np.isin(np.arange(m), rows)
        cost = offsets.slopes(x, p, own * 1.0).of_rows
        others = offsets.slopes(x, p, np.where(own, 0, y))
        benefit = -others.of_f - others.of_rows
        # The balance may be written either way round.
        total = sum_by(rows, m, cost)[:, rows]
        stake, price = cost * np.sign(total), y[:, rows] * np.sign(total)
        gain, near = benefit / stake, TIE * at_stake[:, None] / np.abs(total)
        gain = np.where(np.isfinite(gain), gain, np.nan)
        relation = np.where(np.abs(gain - price) <= near, 0, np.sign(np.nan_to_num(gain - price)))
        limited = np.abs(others.of_rows) > near * np.abs(stake)
        rates = list(self._gain.rates.values())
        control = [
            "given" if not varies else "free" if rate.is_variable_type() else "linked"
            for rate, varies in zip(rates, offsets.can_vary, strict=True)
        ]
        stem = dotted_name(self._gain.rates)
        members = [dotted_name(rate).removeprefix(f"{stem}.") for rate in rates]
        columns = offsets.levels(exact, p)[0], gain, price, relation.astype(int), stake, limited
        return Margins(members, control, columns)

    def _replacement(self, item: Replacement, p: np.ndarray) -> np.ndarray:
        """Cut the life cycle at the stock's own balance, and follow one unit of it round."""
        translation, missing = self.translation, np.full(len(p), np.nan)
        program = translation.program
        rows = np.flatnonzero(program.equality & program.involves(program.positive)).tolist()
        stocks = np.flatnonzero(program.positive).tolist()
        row = self._rows.get(id(item.balance))
        stock = next((k for k in stocks if translation.free[k] is item.stock), None)
        if row not in rows or stock is None or len(rows) != len(stocks):
            return missing
        entries = program.first_order(translation.stocks.least(p, TRACE), p)[3]
        slopes = as_dense(program.jacobian_pattern, entries, program.m, program.n)
        rows = [row, *(other for other in rows if other != row)]
        stocks = [stock, *(other for other in stocks if other != stock)]
        slopes = slopes[:, rows][:, :, stocks]
        kept_back = np.linalg.det(slopes) / (slopes[:, 0, 0] * np.linalg.det(slopes[:, 1:, 1:]))
        return np.where(np.isfinite(kept_back), 1 - kept_back, missing)
