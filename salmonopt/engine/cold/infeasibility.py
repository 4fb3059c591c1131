"""Why a problem is infeasible: which inequality cannot be met, and how near a plan can come.

The problem is first solved with no inequalities. The most violated one is then made the
objective, by `PhaseOne`, and is kept if it can be met. That repeats until one cannot be, or until
a point meets them all. In a sweep, such a verdict is carried to the rows nearby.

Reference: Chinneck (2008), "Feasibility and Infeasibility in Optimization", the additive method.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from salmonopt.engine.cold.multistart import Multistart
from salmonopt.engine.options import TINY, Effort, PhaseOneSearch, Tolerance
from salmonopt.engine.pool import log
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.pool.local_optima import Attempt, Infeasibility, LocalOptima, Start
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.solve_starts import Distance, Starts, solve_starts
from salmonopt.engine.reformulate.phase_one import DropInequalities, PhaseOne
from salmonopt.engine.starts.sampling import Subsample


class FeasibilitySearch:
    def __init__(
        self, attempt: Attempt, given: Sequence[Start], sample: Subsample, effort: Effort
    ) -> None:
        self.attempt, self.given, self.sample, self.effort = attempt, given, sample, effort
        self.disjunct, self.nlp = attempt.disjunct, attempt.local_optima.nlp
        self.bounds = self.nlp.bounds_at(attempt.p)

    def run(self) -> Start | None:
        """Gives a point that meets every inequality, or else sets `attempt.infeasibility`.

        It may find neither.
        """
        x, kept = self._without_inequalities(), list[int]()
        for _ in range(PhaseOneSearch.most_inequalities):
            if (violated := self._most_violated(x)) is None:
                return Start("the feasible point of phase I", x)
            attempt, conflict = self._optimise(*violated, kept, x)
            if conflict:
                alone = self._optimise(*violated, [], x)[1] if kept else None
                self.attempt.infeasibility = conflict = alone or conflict
                name = self.disjunct.constraint_labels[conflict.constraint].name
                log.note(
                    self.attempt.local_optima,
                    self.attempt.row,
                    f"infeasible, as {name} cannot be met",
                )
            if conflict or attempt.best is None:
                break
            x, kept = attempt.best.x, [*kept, violated[0]]
        return None

    def _without_inequalities(self) -> np.ndarray:
        """That problem may have no optimum, and then any start will do."""
        name = f"{self.disjunct.name} with no inequalities"
        relaxed = self.disjunct.reformulated(name, DropInequalities(self.nlp), self.disjunct.sense)
        if best := self._solved(relaxed, self.given).best:
            return best.x
        return [*(k.x for k in self.given), *self.sample.points, *self.sample.unprojected(1)][0]

    def _most_violated(self, x: np.ndarray) -> tuple[int, bool] | None:
        """The inequality, and whether it is its floor that is broken."""
        g = self.nlp.first_order(x[None], self.attempt.p[None]).g[0]
        lower, upper = self.bounds.g_lower, self.bounds.g_upper
        size = np.abs(g) + np.abs(np.where(g < lower, lower, upper)) + TINY
        violation = np.nan_to_num(np.maximum(lower - g, g - upper) / size) * ~self.nlp.equality
        if violation.max(initial=0) <= Tolerance.surely_feasible:
            return None
        constraint = int(violation.argmax())
        return constraint, bool(g[constraint] < lower[constraint])

    def _optimise(
        self, constraint: int, is_floor: bool, kept: list[int], x: np.ndarray
    ) -> tuple[Attempt, Infeasibility | None]:
        problem = PhaseOne(self.nlp, constraint, is_floor, kept)
        name = (
            f"{self.disjunct.name}, phase I for {self.disjunct.constraint_labels[constraint].name}"
        )
        phase_one = self.disjunct.reformulated(name, problem, problem.sign)
        attempt = self._solved(phase_one, [Start("the last point", x)])
        required = float((self.bounds.g_lower if is_floor else self.bounds.g_upper)[constraint])
        if (best := attempt.best) is None or not attempt.has_best_optimum:
            return attempt, None
        if best.f - problem.sign * required <= Tolerance.rounding * abs(required):
            return attempt, None
        model = self.nlp.check_against_model(best.point.x, best.point.p, best.point.typical)
        if model and not model.excess[0] > 0:  # the model itself finds nothing broken there
            return attempt, None
        facts = constraint, is_floor, kept, required, problem.sign * best.f
        return attempt, Infeasibility(self.disjunct, *facts, phase_one, best.point)

    def _solved(self, problem: Disjunct, given: Sequence[Start]) -> Attempt:
        local_optima, only = self.attempt.local_optima, [self.attempt.row]
        names = None if local_optima.row_names is None else local_optima.row_names[only]
        attempt = LocalOptima(problem, local_optima.p[only], names).attempt_at(0)
        Multistart(attempt, given, self.sample, self.effort).run()
        return attempt


def also_infeasible(outcome: Outcome, rows: np.ndarray) -> dict[int, list[Infeasibility]]:
    """The rows at which the most that can be reached is still too little, on every disjunct."""
    attempts = [a for a in outcome.attempts if not a.is_extinct and not a.contradiction]
    known = [attempt.infeasibility for attempt in attempts if attempt.infeasibility]
    if not rows.size or not known or len(known) < len(attempts):
        return {}
    pool, is_short, carried = outcome.pool, np.ones(len(rows), bool), []
    for conflict in known:
        p, sign = pool.p[conflict.disjunct.branch][rows], conflict.phase_one.sense
        names = None if pool.row_names is None else pool.row_names[rows]
        least = _least_f(LocalOptima(conflict.phase_one, p, names), conflict)
        bounds = conflict.disjunct.nlp.bounds(p)
        required = (bounds.g_lower if conflict.is_floor else bounds.g_upper)[:, conflict.constraint]
        is_short &= np.isfinite(least) & (
            least - sign * required > Tolerance.kkt * np.abs(required)
        )
        carried.append((conflict, required, sign * least))
    return {
        int(rows[k]): [replace(c, required=need[k], reachable=most[k]) for c, need, most in carried]
        for k in np.flatnonzero(is_short)
    }


def _least_f(local_optima: LocalOptima, conflict: Infeasibility) -> np.ndarray:
    for distance in (Distance.SAME_ACTIVE_SET, Distance.FAR)[
        : 1 + bool(local_optima.disjunct.projection)
    ]:
        rows = np.flatnonzero(local_optima.count == 0)
        points = conflict.nearest.repeated(len(rows))
        solve_starts(local_optima, Starts("a neighbour's phase I", rows, points, distance))
    return local_optima.least_f()
