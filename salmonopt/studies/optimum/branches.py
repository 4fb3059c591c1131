"""The models that a formulation builds, translated, and what is reported of their optima."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.formulations import Formulation
from salmonopt.modelling import Branch
from salmonopt.modelling.names import dotted_name
from salmonopt.modelling.structure import is_absent, no_ceiling
from salmonopt.solver.balances import Balances
from salmonopt.solver.labels import ModelError
from salmonopt.solver.leaping import can_leap
from salmonopt.solver.measures import Measures
from salmonopt.solver.prices import Prices
from salmonopt.solver.readings import Margins, Readings
from salmonopt.solver.survey import inside
from salmonopt.solver.translate import Translation
from salmonopt.solver.variants import Variant, varied


@contextmanager
def located(formulation: Formulation) -> Iterator[None]:
    """Add the file and line to a fault that translation finds."""
    try:
        yield
    except ModelError as error:
        raise InputError(f"{formulation.locate(error.component)}: {error}") from None


class Report(NamedTuple):
    """Of checked optima, a row each."""

    objective: np.ndarray
    values: np.ndarray
    prices: np.ndarray
    margins: Margins | None


class BranchModel:
    """A translated branch, which can be solved again for any values of its parameters.

    `whole` is the model as it was built, of which this one may be a variant.
    """

    def __init__(
        self,
        formulation: Formulation,
        name: str,
        translation: Translation,
        whole: "BranchModel | None" = None,
        variant: Variant | None = None,
    ) -> None:
        self.formulation, self.name, self.translation = formulation, name, translation
        self.program, self.given = translation.program, translation.given
        self.whole, self.variant = whole or self, variant or Variant()
        self.siblings: list[frozenset[str]] = []  # the absent stocks of the other branches
        self.speaks_for_losses = True  # whether it still holds with some of its stocks at zero
        self._variants = {self.variant: self}

    @classmethod
    def built(cls, formulation: Formulation, name: str, branch: Branch) -> "BranchModel":
        with located(formulation):
            return cls(formulation, name, Translation(branch.build()))

    @cached_property
    def balances(self) -> Balances | None:
        """To leap along; None unless the stocks follow from the other variables."""
        if not can_leap(self.program):
            return None
        return self.translation.stocks.together if self is self.whole else Balances(self.program)

    def varied(self, variant: Variant) -> "BranchModel":
        if variant not in self._variants:
            left = len(self.translation.stocks.each) - len(variant.lost)
            name = f"keeps_{left}" if variant.lost else self.name
            name = f"{self.name}, {name}" if variant.lost and self.siblings else name
            translation = varied(self.translation, variant)
            self._variants[variant] = BranchModel(
                self.formulation, name, translation, self, variant
            )
        return self._variants[variant]

    def absent(self, variant: Variant | None = None) -> frozenset[str]:
        """The stocks that are zero in this variant of it."""
        translation, variant = self.translation, variant or Variant()
        places = [*variant.emptied]
        places += [k for lost in variant.lost for k in translation.stocks.each[lost].variables]
        declared = [dotted_name(item) for item in translation.fixed if is_absent(item)]
        return frozenset([*declared, *(translation.variables[k].name for k in places)])

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.translation)

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.translation) if self.whole is self else self.whole.readings

    def parameter_values(self, direct: Mapping[str, float]) -> np.ndarray:
        pairs = zip(self.translation.parameters, self.given, strict=True)
        return np.array([direct.get(label.name, value) for label, value in pairs], float)

    def report(self, measures: Measures) -> Report:
        translation, points = self.translation, measures.points
        y = translation.widened_multipliers(points.y)
        x, defined_at = translation.widened(points.x), translation.widened(measures.defined_at)
        with located(self.formulation):
            margins = self.readings.margins(x, defined_at, y, points.p, measures.heaviest)
        values = self.readings.values(x, points.p, margins)
        if measures.program.floating.any():  # as in 0·ln 0, for a year with no spawners
            values = np.where(
                np.isnan(values), self.readings.values(defined_at, points.p, margins), values
            )
        return Report(
            translation.sense * measures.f + 0.0, values, self.prices.at(measures), margins
        )

    def money_prices(self, measures: Measures, prices: np.ndarray) -> np.ndarray | None:
        """Of `prices` as they are reported; None without a numeraire."""
        if (money := self.readings.money) is None:
            return None
        if self.translation.dated:
            prices = self.prices.at(measures, current_value=False)
        slopes = money.slopes(self.translation.widened(measures.defined_at), measures.points.p)
        return money.of_prices(self.prices.labels, prices, slopes)

    def admits(self, x: np.ndarray) -> np.ndarray:
        """A variant that lets stocks be zero is only for the points at which one of them is.

        Nor is it for those that another branch of the formulation stands for.
        """
        if (emptiable := self.program.emptiable) is None:
            return np.ones(len(x), bool)
        admitted = (x[:, emptiable] == 0).any(axis=1)
        names = [label.name for label in self.translation.variables]
        for absent in self.whole.siblings:
            if (theirs := np.isin(names, list(absent))).any():
                admitted &= (x[:, theirs] != 0).any(axis=1)
        return np.asarray(admitted)


def declared_models(formulation: Formulation, branches: Mapping[str, Branch]) -> list[BranchModel]:
    """Branches with ceilings rest on an order in which stocks drop out, which is only a hint.

    If they are just the first branch with stocks lost, it serves for them all.
    """
    built: dict[str, BranchModel] = {}

    def model(name: str) -> BranchModel:
        if name not in built:
            built[name] = BranchModel.built(formulation, name, branches[name])
        return built[name]

    first, *others = branches
    by_hint = bool(others) and all(item.ceiling is not no_ceiling for item in branches.values())
    samples = dict.fromkeys(others[k] for k in (0, len(others) // 2, -1)) if by_hint else {}
    if by_hint and all(_differs_only_by_losses(model(first), model(name)) for name in samples):
        return [model(first)]
    models = [model(name) for name in branches]
    absent = [item.absent() for item in models]
    for item, own in zip(models, absent, strict=True):
        item.siblings = [other for other in absent if other is not own]
        item.speaks_for_losses = not by_hint
        item.translation.never_lost = (
            frozenset().union(*item.siblings) if not by_hint else frozenset()
        )
    return models


def _differs_only_by_losses(whole: BranchModel, other: BranchModel) -> bool:
    """Whether the two have the same objective and constraints, at some points without the lost."""
    stocks, missing = whole.translation.stocks, other.absent() - whole.absent()
    names = [label.name for label in whole.translation.variables]
    lost = [k for k, stock in enumerate(stocks.each) if names[stock.variables[0]] in missing]
    if not lost or not stocks.losable[lost].all():
        return False
    part = whole.varied(Variant(frozenset(lost)))
    if part.translation.layout[0][0] != other.translation.layout[0][0]:
        return False
    lower, upper = other.program.bounds(np.array([other.given], float))[:2]
    shares = np.random.default_rng(0).uniform(0.5, 1, (3, other.program.n))
    x = np.clip(inside(lower, upper) * shares, lower, upper)

    def described(model: BranchModel) -> dict[str, np.ndarray]:
        p = np.tile(np.array(model.given, float), (len(x), 1))
        f, g = model.program.first_order(x, p)[:2]
        bounds, used = model.program.bounds(p), model.program.involves(np.ones(x.shape[1], bool))
        return {"": f} | {
            label.name: np.c_[g[:, k], bounds.row_lower[:, k], bounds.row_upper[:, k]]
            for k, label in enumerate(model.translation.rows)
            if label.reported and used[k]
        }

    ours, theirs = described(part), described(other)
    return ours.keys() == theirs.keys() and all(
        np.allclose(ours[name], theirs[name], 1e-12, 0) for name in ours
    )
