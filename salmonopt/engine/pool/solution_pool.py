"""The solution pool: every checked optimum of every disjunct, at each row of the parameters.

A run has one row, and a sweep has many. Only points that have passed every check enter it.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from salmonopt.engine.local.results import LocalResult, is_better
from salmonopt.engine.options import Tolerance
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.local_optima import LocalOptima


class Winners(NamedTuple):
    """The rows at which one slot of one disjunct holds the best optimum, and those optima."""

    disjunct: Disjunct
    rows: np.ndarray
    optima: LocalResult
    is_alone: np.ndarray  # whether no other optimum ties with it


class SolutionPool:
    """`p` has each branch's parameters, a row each. Going through it gives its `LocalOptima`."""

    def __init__(self, p: Mapping[Branch, np.ndarray], row_names: np.ndarray | None = None) -> None:
        self.p, self.row_names, self.rows = p, row_names, len(next(iter(p.values())))
        self._parts: dict[Disjunct, LocalOptima] = {}

    def of(self, disjunct: Disjunct) -> LocalOptima:
        if disjunct not in self._parts:
            self._parts[disjunct] = LocalOptima(disjunct, self.p[disjunct.branch], self.row_names)
        return self._parts[disjunct]

    def __iter__(self) -> Iterator[LocalOptima]:
        """In the order that settles a tie: by branch, and then with the fewest stocks lost."""
        branches = list(self.p)

        def order(local_optima: LocalOptima) -> tuple[int, bool, int]:
            losses = local_optima.disjunct.losses
            return (
                branches.index(local_optima.disjunct.branch),
                bool(losses.emptied),
                len(losses.lost),
            )

        return iter(sorted(self._parts.values(), key=order))

    @property
    def with_optima(self) -> list[LocalOptima]:
        return [local_optima for local_optima in self if local_optima.slots]

    def counts(self) -> np.ndarray:
        """The number of optima at each row."""
        return sum((local_optima.count for local_optima in self), np.zeros(self.rows, int))

    def least_f(self) -> np.ndarray:
        return np.min(
            [np.full(self.rows, np.inf), *(local_optima.least_f() for local_optima in self)], axis=0
        )

    def winners(self, rows: np.ndarray) -> Iterator[Winners]:
        """Of rows that have an optimum."""
        slots = [
            (local_optima.disjunct, slot) for local_optima in self for slot in local_optima.slots
        ]
        if not rows.size or not slots:
            return
        f, scale = (np.array([getattr(s, name)[rows] for _, s in slots]) for name in ("f", "scale"))
        ties = np.isfinite(f) & ~is_better(f.min(axis=0), f, scale, Tolerance.same_value)
        winner, is_alone = ties.argmax(axis=0), ties.sum(axis=0) == 1
        for k, (disjunct, slot) in enumerate(slots):
            if (wins := winner == k).any():
                yield Winners(disjunct, rows[wins], slot.take(rows[wins]), is_alone[wins])

    def active_set_ids(self) -> np.ndarray:
        """A hash of each row's best disjunct and active set. Rows with one plan share it."""
        ids, disjuncts = np.zeros(self.rows, int), list(self._parts)
        for won in self.winners(np.flatnonzero(self.counts())):
            active, number = won.optima.points.active_set, disjuncts.index(won.disjunct)
            keys = np.random.default_rng(number).integers(
                np.iinfo(np.int32).max, size=active.shape[1]
            )
            ids[won.rows] = number + active @ keys
        return ids
