"""An outcome's best optimum and its rivals, carried along several walks at once."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from salmonopt.solver.following import UNSOLVABLE, Trial, dwindling, slacks, solved_slacks
from salmonopt.solver.newton import refine
from salmonopt.solver.program import Points
from salmonopt.studies.optimum.attempts import Attempt
from salmonopt.studies.optimum.outcome import Outcome

DWINDLED = 1e-3
MOST_RIVALS = 6


class Walkers:
    """The slacks are those of the best optimum's conditions, and then its lead over each rival."""

    def __init__(self, outcome: Outcome, count: int, with_rivals: bool = True) -> None:
        self.leader = outcome.ranked[0]
        self.optimum = optimum = self.leader.search.optima[0]
        every = np.zeros(count, int)
        others = [
            (attempt, found)
            for attempt in outcome.ranked
            for found in attempt.search.optima
            if with_rivals and found.beaten_by(optimum.f)
        ][:MOST_RIVALS]
        self.points = optimum.point.take(every)
        self.rivals = [(attempt, found.point.take(every)) for attempt, found in others]
        leads = [self._lead(optimum.measures.f, found.measures.f) for _, found in others]
        own = slacks(optimum.measures, optimum.measures.size)
        self.first_slacks = np.nan_to_num(np.column_stack([own, *leads]), posinf=np.inf)[every]
        self.dwindling = dwindling(self.leader.model.program, self.first_slacks.shape[1])

    @staticmethod
    def _lead(f: np.ndarray, rivals_f: np.ndarray) -> np.ndarray:
        return (rivals_f - f) / (np.abs(f) + np.abs(rivals_f) + 1e-300)

    def try_at(self, numbers: np.ndarray, p_for: Callable[[Attempt], np.ndarray]) -> Trial:
        points = replace(self.points.take(numbers), p=p_for(self.leader))
        own, f = solved_slacks(self.leader.model.program, points, self.optimum.measures.size)
        leads, moved = [], []
        for attempt, known in self.rivals:
            rival = replace(known.take(numbers), p=p_for(attempt))
            measures, checks = refine(attempt.model.program, rival, steps=12, rounds=2)
            # A rival that has gone, or has become this very optimum, is no threat.
            lead = self._lead(f, measures.f)
            is_apart = attempt is not self.leader or ~np.isclose(rival.x, points.x, 1e-5, 0).all(
                axis=1
            )
            leads.append(np.where(checks.passed & is_apart, lead, 1.0))
            moved.append((known, rival, checks.passed & is_apart))

        def accept(accepted: np.ndarray) -> None:
            self.move(numbers, points, accepted)
            for known, rival, exists in moved:
                _copy(known, numbers, rival, accepted & exists)

        return Trial(np.column_stack([own, *leads]), accept)

    def move(self, numbers: np.ndarray, points: Points, accepted: np.ndarray) -> None:
        _copy(self.points, numbers, points, accepted)

    def has_dwindled(self, lane: int) -> np.ndarray:
        stocks = self.leader.model.program.positive
        return stocks & (self.points.x[lane] < DWINDLED * self.optimum.point.x[0])

    def describe(self, lane: int, condition: int) -> str:
        translation, point = self.leader.model.translation, self.optimum.point
        n, m = translation.program.n, translation.program.m
        if condition == UNSOLVABLE or self.dwindling[condition]:
            gone = [translation.variables[k].name for k in np.flatnonzero(self.has_dwindled(lane))]
            if not gone:
                return "this optimum could not be followed, and may not exist"
            return f"{' and '.join(gone[:2])} {'fall' if gone[1:] else 'falls'} to zero"
        if 0 <= condition - 2 * n - m < m:
            return f"the ends of {translation.rows[condition - 2 * n - m].name} cross"
        if condition >= 2 * (n + m):
            name = self.rivals[condition - 2 * (n + m)][0].model.name
            rival = "another optimum" if name == self.leader.model.name else f"the branch {name}"
            return f"{rival} becomes the best"
        if condition >= 2 * n:
            row = translation.rows[condition - 2 * n]
            if not row.reported:
                return "a lost stock can come back"
            return (
                f"{row.name} {'stops binding' if point.row_side[0, condition - 2 * n] else 'binds'}"
            )
        is_upper, variable = divmod(condition, n)
        verb = "leaves" if point.side[0, variable] == (1 if is_upper else -1) else "reaches"
        side = "upper" if is_upper else "lower"
        return f"{translation.variables[variable].name} {verb} its {side} bound"


def _copy(target: Points, rows: np.ndarray, source: Points, chosen: np.ndarray) -> None:
    for item in fields(Points):
        if item.name != "p":
            getattr(target, item.name)[rows[chosen]] = getattr(source, item.name)[chosen]
