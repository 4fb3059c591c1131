"""The reported values of a point: the model's own, and those derived by differentiation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from salmonopt.engine.equilibrium.persistence import least_effort
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.expression_cache import Cache, cached
from salmonopt.engine.nlp.linear import as_dense, sum_by
from salmonopt.engine.nlp.symbolic import depends_on
from salmonopt.engine.options import Persistence, Tolerance
from salmonopt.engine.sensitivity.money import Money
from salmonopt.engine.translate.labels import Label, ModelError, described
from salmonopt.engine.translate.offsets import Offsets
from salmonopt.engine.translate.translation import Translation
from salmonopt.modelling.derived import Gain, Replacement
from salmonopt.modelling.names import dotted_name
from salmonopt.modelling.sense import senseless, sensible_range
from salmonopt.modelling.solution import Margin

PLAN = ("fishing_mortality", "sea_effort", "harvest", "catch")


class MarginColumns(NamedTuple):
    """The fields of `Margin`, with a row for each point and a column for each rate."""

    rate: np.ndarray
    gain: np.ndarray
    price: np.ndarray
    relation: np.ndarray
    stake: np.ndarray
    limited: np.ndarray


@dataclass
class Margins:
    members: list[str]
    control: list[str]
    columns: MarginColumns

    def take(self, points: np.ndarray) -> "Margins":
        return replace(self, columns=MarginColumns(*(part[points] for part in self.columns)))

    @cached_property
    def _rows(self) -> list[list[Any]]:
        return [part.tolist() for part in self.columns]

    def of(self, point: int) -> list[Margin]:
        return list(map(Margin, self.members, self.control, *(part[point] for part in self._rows)))


class Values:
    """Of a whole model. Points and multipliers have zeros for any stock that is lost."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        nlp = translation.nlp
        self.cache = Cache.of(nlp.x, nlp.p, nlp.terms, translation.value_symbols)
        # A constant is a step on the way, unless it is a given rate.
        self.labels = [
            label._replace(
                is_working=not moves
                and not translation.items[label.name].is_variable_type()
                and label.name.partition(".")[0] not in PLAN,
            )
            for label, moves in zip(translation.value_labels, self._varies, strict=True)
        ]
        self.money = None if translation.numeraire is None else Money(translation)
        self._numbers = {id(item): k for k, item in enumerate(translation.constraints)}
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

    @cached
    def _varies(self) -> np.ndarray:
        return depends_on(self.translation.value_symbols, self.translation.nlp.x)

    @cached
    def _own(self) -> Compiled:
        nlp = self.translation.nlp
        return Compiled([nlp.x, nlp.p], [nlp.f, self.translation.value_symbols])

    def own(self, x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective, and the values of the model's variables and expressions."""
        f, values = self._own(x, p)
        return self.translation.sense * f[:, 0] + 0.0, values

    def at(self, x: np.ndarray, p: np.ndarray, margins: Margins | None) -> np.ndarray:
        """A column for each of `labels`. Without `margins`, gains are missing."""
        parts = [self.own(x, p)[1]]
        for item in self.translation.derived.values():
            if isinstance(item, Replacement):
                parts.append(self._replacement(item, p)[:, None])
            elif margins is not None and item is self._gain:
                parts.append(margins.columns.gain)
            else:
                parts.append(np.full((len(x), len(item.rates)), np.nan))
        return np.hstack(parts) + 0.0

    def senseless(self, values: np.ndarray) -> dict[int, str]:
        """A remark for each point that has a value out of its sensible range."""
        low, high = np.array([sensible_range(k.name, k.unit) for k in self.labels]).T
        slack = Tolerance.kkt * np.nanmax(np.abs(values), axis=1, keepdims=True).clip(0, 1)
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
        """And each rate's constraint, by number: the one with the rate's index, less the class."""
        gain: Any = self._gain
        balances = []
        for index in gain.rates:
            lead = index[:-1] if isinstance(index, tuple) and gain.per.is_indexed() else None
            balance = gain.per[lead] if lead in gain.per or (lead and lead[0] in gain.per) else None
            if balance is None or not gain.per.ctype.__name__ == "Constraint":
                raise ModelError(gain.per, "needs a member for each rate that a Gain is taken per")
            balances.append(self._numbers.get(id(balance), -1))
        return Offsets(self.translation, list(gain.rates.values())), np.array(balances)

    @property
    def gain_balances(self) -> np.ndarray:
        """The constraints, by number, whose prices the gains are set against."""
        return np.zeros(0, int) if self._gain is None else self._by_rates[1]

    def margins(
        self,
        exact: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        p: np.ndarray,
        at_stake: np.ndarray,
        printed_y: np.ndarray | None = None,
    ) -> Margins | None:
        """At the points `exact`, with derivatives taken at `x`, which is inside a bound if need be.

        `at_stake` is the size of the objective's terms, against which a tie is judged. At a corner,
        the prices are given from `printed_y`.
        """
        if self._gain is None or (self._by_rates[1] < 0).any():
            return None
        offsets, balances = self._by_rates
        m = self.translation.nlp.m
        own = np.isin(np.arange(m), balances)
        cost = offsets.gradients(x, p, own * 1.0).of_constraints
        others = offsets.gradients(x, p, np.where(own, 0, y))
        benefit = -others.of_f - others.of_constraints
        # The balance may be written either way round.
        total = sum_by(balances, m, cost)[:, balances]
        stake, price = cost * np.sign(total), y[:, balances] * np.sign(total)
        gain, near = benefit / stake, Tolerance.kkt * at_stake[:, None] / np.abs(total)
        gain = np.where(np.isfinite(gain), gain, np.nan)
        relation = np.where(np.abs(gain - price) <= near, 0, np.sign(np.nan_to_num(gain - price)))
        price = price if printed_y is None else printed_y[:, balances] * np.sign(total)
        limited = np.abs(others.of_constraints) > near * np.abs(stake)
        rates = list(self._gain.rates.values())
        control = [
            "given" if not varies else "free" if rate.is_variable_type() else "linked"
            for rate, varies in zip(rates, offsets.can_vary, strict=True)
        ]
        stem = dotted_name(self._gain.rates)
        members = [dotted_name(rate).removeprefix(f"{stem}.") for rate in rates]
        levels = offsets.levels(exact, p)[0]
        columns = MarginColumns(levels, gain, price, relation.astype(int), stake, limited)
        return Margins(members, control, columns)

    def _replacement(self, item: Replacement, p: np.ndarray) -> np.ndarray:
        """Cut the life cycle at the stock's own balance, and follow one unit of it round."""
        translation, missing = self.translation, np.full(len(p), np.nan)
        nlp = translation.nlp
        balances = np.flatnonzero(nlp.equality & nlp.involves(nlp.structure.is_stock)).tolist()
        stocks = np.flatnonzero(nlp.structure.is_stock).tolist()
        own = self._numbers.get(id(item.balance))
        stock = next((k for k in stocks if translation.free[k] is item.stock), None)
        if own not in balances or stock is None or len(balances) != len(stocks):
            return missing
        entries = nlp.first_order(least_effort(nlp, p, Persistence.trace), p).jacobian
        jacobian = as_dense(nlp.jacobian_pattern, entries, nlp.m, nlp.n)
        balances = [own, *(other for other in balances if other != own)]
        stocks = [stock, *(other for other in stocks if other != stock)]
        jacobian = jacobian[:, balances][:, :, stocks]
        kept_back = np.linalg.det(jacobian) / (
            jacobian[:, 0, 0] * np.linalg.det(jacobian[:, 1:, 1:])
        )
        return np.where(np.isfinite(kept_back), 1 - kept_back, missing)
