"""A grid search for jumps: where an optimum that is being followed stops being the global one.

Path following is local. It cannot see an optimum that appears on the way, and a long step can pass
over a short stretch on which a slack is below zero. So the whole path, from t₀ to its end, is put
on a grid t₁, t₂, ... and searched globally. With f(t) the objective of the followed optimum, the
*leader*, and f*(t) the least that the search finds, the leader holds at t if

    f(t) ≤ f*(t)   and   every slack of its active set ≥ 0.

Before the first value at which it does not, the best optimum there, the *rival*, is followed back,
and bisection finds the change. A rival that is best only between two neighbouring values is missed.

On a long step, Newton's method may land on another stationary point. So a step of the leader counts
only if it can be undone: the step back must return to the objective from which it began.

Reference: Guddat, Guerra Vazquez and Jongen (1990), "Parametric Optimization: Singularities,
Pathfollowing and Jumps".
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.local.results import is_better
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import THOROUGH, GridDensity, Newton, Overtaking, Tolerance
from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.parametric.path_following import Paths, Standing, overtaken_by
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.outcome import Outcome, Ranked
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.search.search import search
from salmonopt.engine.starts.hints import Scan

Model = tuple[NLP, np.ndarray] | None
NO_OPTIMUM = "further on, a better plan was seen that could not be confirmed as an optimum"


class Change(NamedTuple):
    value: float
    description: str


class Searched(NamedTuple):
    """What the search found at one value. `f` is the least of any feasible point."""

    f: float
    outcome: Outcome

    @classmethod
    def of(cls, outcome: Outcome) -> "Searched":
        seen = (attempt.incumbent.f for attempt in outcome.attempts)
        return cls(min([outcome.pool.least_f()[outcome.row], *seen]), outcome)


class Line(NamedTuple):
    """A grid along which only p changes. `hints` takes a value of the parameter."""

    values: np.ndarray
    p_at: Callable[[Branch, np.ndarray], np.ndarray]
    hints: Callable[[Branch, float], Sequence[Scan]]


def grid(start: float, end: float, density: GridDensity) -> np.ndarray:
    """From start to end, without either: even, and also geometric toward each of them."""
    length = abs(end - start)
    step = length / density.even_steps

    def closing_in(nearest: float) -> np.ndarray:
        """Distances that shrink from one even step down to this one."""
        count = max(math.ceil(density.per_decade * math.log10(step / nearest)), 0)
        return np.geomspace(step, nearest, count + 1)[1:]

    first = Overtaking.first_step * abs(start) or Overtaking.near_zero * min(length, 1)
    last = Overtaking.short_of_the_end * min(abs(end), length)
    if abs(end) <= Overtaking.precision * length:  # it ends at zero
        last = Overtaking.near_zero * length
    even = step * np.arange(1, density.even_steps)
    distances = np.r_[closing_in(first)[::-1], even, length - closing_in(last)]
    return np.asarray(start + math.copysign(1, end - start) * distances)


def search_lines(branches: Sequence[Branch], lines: Sequence[Line]) -> list[list[Searched]]:
    """One search of them all, with a cold start at the far end of each."""
    sizes = [len(line.values) for line in lines]
    owners = [(line, value) for line in lines for value in line.values.tolist()]
    ends = np.cumsum(sizes)
    # The gaps keep a row's neighbours on its own line.
    positions = np.concatenate([3 * k + np.linspace(0, 1, size) for k, size in enumerate(sizes)])
    problem = Problem(
        {k: np.vstack([line.p_at(k, line.values) for line in lines]) for k in branches},
        positions[:, None] / positions[-1],
        hints=lambda branch, row: owners[row][0].hints(branch, owners[row][1]),
        cold_rows=(ends - 1).tolist(),
    )
    state = search(problem, THOROUGH)
    found = [
        Searched.of(state.cold[row])
        if row in state.cold
        else Searched(f, Outcome(state.pool, row, THOROUGH))
        for row, f in enumerate(state.pool.least_f().tolist())
    ]
    return [found[end - size : end] for end, size in zip(ends, sizes, strict=True)]


class _Step(NamedTuple):
    """The leader at a value that it has reached."""

    value: float
    point: Points
    standing: Standing


class Leader:
    """The optimum on one of some `paths`, which began at `start`.

    `model_at` gives a disjunct's NLP and p at a value, or None if it has no such model there.
    """

    def __init__(
        self, paths: Paths, path: int, start: float, model_at: Callable[[Disjunct, float], Model]
    ) -> None:
        self.paths, self.path, self.start, self.model_at = paths, path, start, model_at
        self.is_confirmed = True  # until a value is met at which nothing can be compared
        optimum = paths.optimum
        self._steps = [_Step(start, optimum.point, Standing(optimum.f, optimum.result.scale[0]))]

    def follow(self, line: Line) -> None:
        """All its values at once, which is quicker, up to the first step that cannot be undone."""
        paths, nlp, first = self.paths, self.paths.disjunct.nlp, self._steps[0]
        p = line.p_at(paths.disjunct.branch, np.r_[self.start, line.values])
        points, there = paths.standings(paths.visited_before(self.path, line.values), nlp, p[1:])
        back, before = paths.standings(points, nlp, p[:-1])[1], first.standing
        for row, value in enumerate(line.values.tolist()):
            if not (there[row].is_solved and _is_level(back[row], before)):
                return
            before = there[row]
            self._steps.append(_Step(value, points.take(np.array([row])), before))

    def at(self, value: float) -> Standing:
        """From the last value reached before it, with any step that fails halved."""

        def distance(step: _Step) -> float:
            return abs(step.value - self.start)

        passed = (step for step in self._steps if distance(step) <= abs(value - self.start))
        last, share = max(passed, key=distance), 1.0
        for _ in range(Overtaking.most_steps):
            if last.value == value:
                break
            target = value if share == 1 else last.value + share * (value - last.value)
            if step := self._step(last, target):
                self._steps.append(last := step)
            share = min(2 * share, 1) if step else share / 2
        return last.standing if last.value == value else Standing()

    def _step(self, last: _Step, value: float) -> _Step | None:
        here, there = (self.model_at(self.paths.disjunct, k) for k in (last.value, value))
        if here is None or there is None:
            return None
        point, (standing,) = self.paths.standings(last.point, *there)
        if standing.is_solved and _is_level(
            self.paths.standings(point, *here)[1][0], last.standing
        ):
            return _Step(value, point, standing)
        return None

    def first_change(
        self, values: np.ndarray, searched: Iterable[Searched | None]
    ) -> Change | None:
        """None if no change is found. A value that could not be searched has None."""
        holding, is_lost, self.is_confirmed = self.start, False, True
        for value, found in zip(values.tolist(), searched, strict=True):
            if found is None:
                self.is_confirmed = False
                continue
            # A leader that cannot be solved may have ceased to exist, after a rival took the lead.
            if not is_lost and not _holds(self.at(value), found):
                if change := self._located(holding, value, found.outcome):
                    return change
                is_lost = not self.at(value).is_solved
            if is_lost:
                self.is_confirmed &= self._has_its_plan(found.outcome)
            elif not _holds(standing := self.at(value), found):
                return Change(holding, NO_OPTIMUM)
            elif not _beats(found.f, standing, Tolerance.same_value):
                holding = value
                self.is_confirmed &= math.isfinite(found.f)
        return None

    def _has_its_plan(self, outcome: Outcome) -> bool:
        if outcome.status != "optimal" or outcome.best.disjunct.name != self.paths.disjunct.name:
            return False
        active_set = outcome.best.optimum.point.active_set
        return np.array_equal(active_set, self.paths.optimum.point.active_set)

    def _located(self, holding: float, failing: float, outcome: Outcome) -> Change | None:
        """None if no slack gives way, and the outcome's best optimum is nowhere ahead."""
        rival, description = next(iter(outcome.ranked), None), ""
        overtakes = self._followed_back(rival) if rival else None

        def holds(value: float) -> bool:
            nonlocal description
            if not (here := self.at(value)).is_solved:
                return False
            if here.failed_slack is not None:
                description = self.paths.describe(self.path, here.failed_slack)
            elif rival and overtakes and overtakes(value, here):
                description = overtaken_by(rival.disjunct, self.paths.disjunct)
            else:
                return True
            return False

        scale = Overtaking.near_zero * abs(failing - holding)
        for _ in range(Overtaking.most_steps):
            if holds(failing):
                break
            holding, just_past = bisect(holds, holding, failing, Overtaking.precision, scale)
            # A step can be undone by chance, so the change must also be met from just before it.
            reach = abs(holding - self.start)
            self._steps = [k for k in self._steps if abs(k.value - self.start) <= reach]
            if not holds(just_past):
                return Change(holding, description) if description else None
            holding, description = just_past, ""
        return None

    def _followed_back(self, rival: Ranked) -> Callable[[float, Standing], bool]:
        """Whether it is ahead at a value, starting from the last one at which it was."""
        ahead = rival.optimum.point

        def overtakes(value: float, standing: Standing) -> bool:
            nonlocal ahead
            if (model := self.model_at(rival.disjunct, value)) is None:
                return False
            point = replace(ahead.copy(), p=model[1])
            found, report = ActiveSetNewton(model[0]).solve(point, Newton.steps, Newton.revisions)
            is_ahead = bool(report.passed[0]) and _beats(found.f[0], standing, Tolerance.same_value)
            ahead = point if is_ahead else ahead
            return is_ahead

        return overtakes


def _beats(f: float, standing: Standing, margin: float = Tolerance.clearly_better) -> bool:
    return bool(is_better(f, standing.f, standing.scale, margin))


def _is_level(one: Standing, other: Standing) -> bool:
    return one.is_solved and not (_beats(one.f, other) or _beats(other.f, one))


def _holds(standing: Standing, found: Searched) -> bool:
    return standing.is_solved and standing.failed_slack is None and not _beats(found.f, standing)
