"""Disjuncts: the smooth problems whose best optimum is the answer.

A stock is either present or lost, and no smooth problem holds both cases. So each branch of a
formulation is a disjunct, and so is each branch with some of its stocks lost or allowed to be zero.

Reference: Grossmann and Trespalacios (2013), "Systematic modeling of discrete-continuous
optimization models through generalized disjunctive programming".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.equilibrium.projection import Projection
from salmonopt.engine.equilibrium.reduced_newton import is_reducible
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Scope
from salmonopt.engine.reformulate.domains import AllowZero
from salmonopt.engine.reformulate.drop_stocks import DropStocks
from salmonopt.engine.reformulate.reformulation import Chain, Reformulation
from salmonopt.engine.translate.labels import Label
from salmonopt.engine.translate.translation import Translation


@dataclass(frozen=True)
class Losses:
    """A `lost` stock goes with its balances. An `emptied` variable keeps them, and may be zero.

    Both are numbered as in the branch.
    """

    lost: frozenset[int] = frozenset()
    emptied: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.lost or self.emptied)


class Disjunct:
    """Its `nlp` is its `branch`'s after its `reformulation`. `sense` turns f into the objective."""

    def __init__(
        self, name: str, branch: "Branch", reformulation: Reformulation, losses: Losses
    ) -> None:
        self.name, self.branch, self.reformulation, self.losses = (
            name,
            branch,
            reformulation,
            losses,
        )
        self.translation: Translation = branch.translation
        self.nlp, self.sense = reformulation.nlp, self.translation.sense
        self.guarded: Sequence[int] = ()  # the lost stock of each non-invasion constraint
        self.readers: dict[Any, Any] = {}  # what later layers have compiled for it

    @cached_property
    def variable_labels(self) -> list[Label]:
        return list(compress(self.translation.variable_labels, self.reformulation.variables))

    @cached_property
    def constraint_labels(self) -> list[Label]:
        own = compress(self.translation.constraint_labels, self.reformulation.constraints)
        return [*own, *(Label(f"non_invasion.{k}", reported=False) for k in self.guarded)]

    @cached_property
    def cut_short(self) -> str:
        return why_cut_short(self.nlp)

    @cached_property
    def projection(self) -> Projection | None:
        """For the reduced Newton method; None where that cannot be used."""
        return Projection(self.nlp) if is_reducible(self.nlp) and not self.cut_short else None

    def reformulated(self, name: str, further: Reformulation, sense: float) -> "Disjunct":
        """A problem that is solved on the way, such as phase I."""
        found = Disjunct(name, self.branch, Chain(self.reformulation, further), self.losses)
        found.sense = sense
        return found

    def admits(self, x: np.ndarray) -> np.ndarray:
        """A disjunct that lets stocks be zero is only for the points at which one of them is.

        Nor is it for those that another branch of the formulation stands for.
        """
        if not self.losses.emptied:
            return np.ones(len(x), bool)
        admitted = (x[:, self.nlp.structure.is_stock & ~self.nlp.positive] == 0).any(axis=1)
        names = [label.name for label in self.variable_labels]
        for absent in self.branch.siblings:
            if (theirs := np.isin(names, list(absent))).any():
                admitted &= (x[:, theirs] != 0).any(axis=1)
        return np.asarray(admitted)


class Branch(Disjunct):
    """A model as it was built. `siblings` has the absent stock variables of each other branch.

    One that `holds_only_as_built` was written for one set of survivors, and may lose no more.
    An `nlp` stands in for the translation's own.
    """

    def __init__(
        self,
        name: str,
        translation: Translation,
        siblings: Sequence[frozenset[str]] = (),
        holds_only_as_built: bool = False,
        nlp: NLP | None = None,
    ) -> None:
        self.translation, self.siblings, self.holds_only_as_built = (
            translation,
            siblings,
            holds_only_as_built,
        )
        nlp = nlp or translation.nlp
        if covered := frozenset().union(*(() if holds_only_as_built else siblings)):
            has_a_branch = np.array([k.name in covered for k in translation.variable_labels])
            nlp = replace(nlp, structure=nlp.structure.never_losing(has_a_branch))
        super().__init__(name, self, Reformulation(nlp), Losses())
        self._disjuncts: dict[Losses, Disjunct] = {self.losses: self}

    @cached_property
    def equilibria(self) -> Equilibria:
        return Equilibria(self.nlp)

    def with_losses(self, losses: Losses) -> Disjunct:
        if losses not in self._disjuncts:
            self._disjuncts[losses] = self._made(losses)
        return self._disjuncts[losses]

    def _made(self, losses: Losses) -> Disjunct:
        name, dropped = self.name, DropStocks(self.nlp, losses.lost)
        if losses.lost:
            name = f"keeps_{len(self.nlp.structure.stocks) - len(losses.lost)}"
            name = f"{self.name}, {name}" if self.siblings else name
        emptied = dropped.restrict(np.isin(np.arange(self.nlp.n), list(losses.emptied)))
        disjunct = Disjunct(name, self, Chain(dropped, AllowZero(dropped.nlp, emptied)), losses)
        disjunct.guarded = dropped.guarded
        return disjunct

    def absent_with(self, losses: Losses) -> frozenset[str]:
        """The names of the stock variables that are then zero."""
        stocks, labels = self.nlp.structure.stocks, self.variable_labels
        zero = [*losses.emptied, *(k for lost in losses.lost for k in stocks[lost].variables)]
        return self.translation.absent | {labels[k].name for k in zero}


def why_cut_short(nlp: NLP) -> str:
    """Why a model is too large for the full search; or nothing, if it is not."""
    if nlp.decisions > Scope.decisions:
        return f"{nlp.decisions:,} free decisions (the full search takes up to {Scope.decisions})"
    if nlp.is_large:
        size = f"{nlp.n:,} variables" if nlp.n >= nlp.m else f"{nlp.m:,} constraints"
        return f"{size} (the full search takes up to {Scope.size:,})"
    return ""
