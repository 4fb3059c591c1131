"""Path following: an optimum as one parameter moves, up to where its plan changes.

Newton's method keeps the point on its active set. The plan lasts while all these slacks are at
least zero, and `locate_events` finds the first that is not:

- the distance to each bound and inequality that is not active;
- the multiplier of each that is;
- the room between the two ends of each inequality;
- the optimum's lead over each other local optimum, which is followed too.

Reference: Guddat, Guerra Vazquez and Jongen (1990), "Parametric Optimization: Singularities,
Pathfollowing and Jumps".
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.nlp.points import LOWER, UPPER, Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import TINY, EventLocation, Newton, PathFollowing, Tolerance
from salmonopt.engine.parametric.event_location import UNSOLVABLE, Event, Trial, locate_events
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.pool.outcome import Outcome


class Standing(NamedTuple):
    """The followed optimum at one value. f is NaN where it could not be solved."""

    f: float = np.nan
    scale: float = np.nan
    failed_slack: int | None = None

    @property
    def is_solved(self) -> bool:
        return not np.isnan(self.f)


class Paths:
    """So many paths from an outcome's best optimum. `points` has where each now stands."""

    def __init__(self, outcome: Outcome, count: int, with_other_optima: bool = True) -> None:
        self.disjunct, self.optimum, _ = outcome.best
        others = [
            (ranked.disjunct, found)
            for ranked in outcome.ranked
            for found in ranked.attempt.optima
            if with_other_optima and found.beaten_by(self.optimum.f)
        ][: PathFollowing.other_optima]
        self.points = self.optimum.point.repeated(count)
        self._visited: list[dict[float, Points]] = [{} for _ in range(count)]  # the start first
        self.others = [(disjunct, found.point.repeated(count)) for disjunct, found in others]
        leads = [_lead(self.optimum.result.f, found.result.f) for _, found in others]
        own = self._slacks(self.optimum.residuals)
        self._first_slacks = np.nan_to_num(np.column_stack([own, *leads]), posinf=np.inf)

    def follow(
        self,
        try_at: Callable[[np.ndarray, np.ndarray], Trial],
        starts: np.ndarray,
        limits: np.ndarray,
    ) -> list[Event]:
        """`try_at` turns the paths' numbers and values into a trial, by one of the next methods."""
        nlp, slacks = self.disjunct.nlp, self._first_slacks.repeat(len(starts), axis=0)
        cannot_pass_zero = np.r_[nlp.positive, np.zeros(slacks.shape[1] - nlp.n, bool)]
        self._visited = [{start: self.optimum.point} for start in starts.tolist()]

        def try_and_record(paths: np.ndarray, values: np.ndarray) -> Trial:
            trial = try_at(paths, values)

            def accept(accepted: np.ndarray) -> None:
                trial.accept(accepted)
                for path, value in zip(paths[accepted], values[accepted].tolist(), strict=True):
                    self._visited[path][value] = self.points.take(np.array([path]))

            return Trial(trial.slacks, accept)

        return locate_events(try_and_record, starts, limits, slacks, cannot_pass_zero)

    def visited_before(self, path: int, values: np.ndarray) -> Points:
        """For each value, the last point that this path had reached by then."""
        known, points = np.array(list(self._visited[path])), list(self._visited[path].values())
        after = np.searchsorted(np.abs(known - known[0]), np.abs(values - known[0]), "right")
        return Points.joined([points[k - 1] for k in after])

    def standings(self, starts: Points, nlp: NLP, p: np.ndarray) -> tuple[Points, list[Standing]]:
        """Where Newton's method takes these points at this p, on their active set."""
        points = replace(starts.copy(), p=p)
        residuals = ActiveSetNewton(nlp).converge(points, EventLocation.newton_steps)
        slacks = self._slacks(residuals)
        f = np.where(np.isnan(slacks).any(axis=1), np.nan, residuals.f)
        failed = [int(k.argmin()) if k.min() < -Tolerance.kkt else None for k in slacks]
        return points, list(map(Standing, f.tolist(), residuals.scale.tolist(), failed))

    def trial(self, paths: np.ndarray, p_of: Callable[[Disjunct], np.ndarray]) -> Trial:
        points, slacks, f = self._moved(paths, self.disjunct.nlp, p_of(self.disjunct))
        leads, moved = [], []
        for disjunct, standing in self.others:
            other = replace(standing.take(paths), p=p_of(disjunct))
            found, report = ActiveSetNewton(disjunct.nlp).solve(
                other, Newton.steps, Newton.revisions
            )
            # One that has gone, or has become this very optimum, cannot overtake it.
            exists = report.passed
            if disjunct is self.disjunct:
                exists &= ~np.isclose(other.x, points.x, PathFollowing.same_point, 0).all(axis=1)
            leads.append(np.where(exists, _lead(f, found.f), 1.0))
            moved.append((standing, other, exists))

        def accept(accepted: np.ndarray) -> None:
            self.points.put(paths[accepted], points.take(accepted))
            for standing, other, exists in moved:
                standing.put(paths[accepted & exists], other.take(accepted & exists))

        return Trial(np.column_stack([slacks, *leads]), accept)

    def trial_in(self, paths: np.ndarray, nlp: NLP, p: np.ndarray) -> Trial:
        """In a model that was built afresh, for paths that follow no other optima."""
        points, slacks, _ = self._moved(paths, nlp, p)
        return Trial(
            slacks, lambda accepted: self.points.put(paths[accepted], points.take(accepted))
        )

    def failed_trial(self) -> Trial:
        return Trial(self._first_slacks * np.nan, lambda accepted: None)

    def _moved(
        self, paths: np.ndarray, nlp: NLP, p: np.ndarray
    ) -> tuple[Points, np.ndarray, np.ndarray]:
        """The points at this p, their slacks and their f."""
        points = replace(self.points.take(paths), p=p)
        residuals = ActiveSetNewton(nlp).converge(points, EventLocation.newton_steps)
        return points, self._slacks(residuals), residuals.f

    def _slacks(self, residuals: KKTResiduals) -> np.ndarray:
        """Of each lower bound, upper bound and constraint, and then each constraint's room.

        All are NaN for a point that does not solve its equations.
        """
        points, bounds, signs = residuals.points, residuals.bounds, residuals.wrong_signs
        size = np.maximum(np.abs(points.x), self.optimum.residuals.size)
        if_active = np.where(bounds.lower == bounds.upper, np.inf, -signs.bounds)
        of_bounds = [
            np.where(points.active_bounds == side, if_active, side * (end - points.x) / size)
            for side, end in ((LOWER, bounds.lower), (UPPER, bounds.upper))
        ]
        of_constraints = np.where(residuals.active, -signs.constraints, -residuals.violation)
        room = (bounds.g_upper - bounds.g_lower) / residuals.constraint_size
        of_inequalities = [
            np.where(residuals.nlp.equality, np.inf, k) for k in (of_constraints, room)
        ]
        is_solved = (residuals.error <= Tolerance.surely_feasible)[:, None]
        return np.where(is_solved, np.hstack([*of_bounds, *of_inequalities]), np.nan)

    def describe(self, path: int, slack: int) -> str:
        """What changes where this slack gives way."""
        disjunct, point, nlp = self.disjunct, self.optimum.point, self.disjunct.nlp
        if slack == UNSOLVABLE or (slack < nlp.n and nlp.positive[slack]):
            return self._what_vanishes(path)
        if slack < 2 * nlp.n:
            is_upper, variable = divmod(slack, nlp.n)
            was_on_it = point.active_bounds[0, variable] == (UPPER if is_upper else LOWER)
            verb, side = "leaves" if was_on_it else "reaches", "upper" if is_upper else "lower"
            return f"{disjunct.variable_labels[variable].name} {verb} its {side} bound"
        if slack >= 2 * (nlp.n + nlp.m):
            return overtaken_by(self.others[slack - 2 * (nlp.n + nlp.m)][0], disjunct)
        is_room, constraint = divmod(slack - 2 * nlp.n, nlp.m)
        label = disjunct.constraint_labels[constraint]
        if is_room:
            return f"the ends of {label.name} cross"
        if not label.reported:
            return "a lost stock can come back"
        was_active = point.active_constraints[0, constraint]
        return f"{label.name} {'stops binding' if was_active else 'binds'}"

    def _what_vanishes(self, path: int) -> str:
        dwindled = self.points.x[path] < PathFollowing.dwindled * self.optimum.x
        labels = self.disjunct.variable_labels
        gone = [labels[k].name for k in np.flatnonzero(self.disjunct.nlp.positive & dwindled)]
        if not gone:
            return "this optimum could not be followed, and may not exist"
        return f"{' and '.join(gone[:2])} {'fall' if gone[1:] else 'falls'} to zero"


def overtaken_by(other: Disjunct, leader: Disjunct) -> str:
    name = "another optimum" if other.name == leader.name else f"the branch {other.name}"
    return f"{name} becomes the best"


def _lead(f: np.ndarray, other_f: np.ndarray) -> np.ndarray:
    return (other_f - f) / (np.abs(f) + np.abs(other_f) + TINY)
