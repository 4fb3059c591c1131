"""Solving one branch: as it was built, and with the stocks lost that its optimum may lose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from salmonopt.errors import InputError
from salmonopt.solver.footholds import faces
from salmonopt.solver.leaping import leap
from salmonopt.solver.reach import Shortfall, find_shortfall
from salmonopt.solver.search import Ending, Optimum, Search
from salmonopt.solver.starts import USUAL_STARTS, Starts, peaks_of_scans
from salmonopt.solver.survey import Spread, Survey, inside
from salmonopt.solver.variants import Variant
from salmonopt.studies.optimum.branches import BranchModel, located
from salmonopt.studies.optimum.contradictions import contradiction

EVERY_LOSS, LIKELIEST_LOSSES, MOST_VARIANTS = 8, 4, 16
COMPETITIVE = 1e-3
LEAPS = 40


@dataclass
class Attempt:
    """What came of solving one branch, or one variant of it."""

    model: BranchModel
    search: Search
    starts: Starts | None = None
    extinct: bool = False
    contradiction: str = ""
    shortfall: Shortfall | None = None
    doubts: list[str] = field(default_factory=list)

    @property
    def best(self) -> Optimum | None:
        return self.search.optima[0] if self.search.optima else None

    @property
    def objective(self) -> float:
        return self.model.translation.sense * self.best.f + 0.0 if self.best else math.nan

    @property
    def status(self) -> str:
        if self.extinct:
            return "extinct"
        if self.search.settled:
            return "optimal"
        if self.contradiction or self.shortfall:
            return "infeasible"
        if self.search.best_seen == math.inf:
            return "no_feasible_point"
        return "edge" if self.search.ended("vanished") else "failed"

    def look_further(self) -> None:
        """Go downhill from many starts at once, and search from any that ends better."""
        program, balances, best = self.model.program, self.model.balances, self.best
        if best is None or self.starts is None or balances is None:
            return
        surveyed, beside = self.starts.spread.points, faces(program, best.point)
        chosen = np.unique(np.linspace(0, len(surveyed) - 1, min(LEAPS, len(surveyed))).astype(int))
        points = best.point.take(np.r_[0 * chosen, beside.sources])
        points.x = np.vstack([surveyed[chosen], beside.starts.x])
        points.side = np.vstack([0 * points.side[: len(chosen)], beside.starts.side])
        pinned = np.vstack([np.zeros((len(chosen), program.n), bool), beside.pinned])
        known = [np.repeat(found.point.x, len(points), axis=0) for found in self.search.optima]
        f = np.nan_to_num(leap(balances, points, known, pinned), nan=np.inf, posinf=np.inf)
        if len(f) and best.beaten_by(f.min()):
            self.search.descend(points.x[f.argmin()])

    def diagnose(self) -> None:
        """Find the limit that cannot be met, or else solve again from a point that meets all."""
        program = self.model.program
        if self.starts is None or program.equality.all() or self.search.best_seen < math.inf:
            return
        found = find_shortfall(program, self.search.p, self.starts)
        if isinstance(found, Shortfall):
            self.shortfall = found
        elif found is not None:
            self.search.descend(found)


def solve_branch(
    model: BranchModel,
    parameters: BaseModel,
    p: np.ndarray,
    initial: Sequence[float] | None = None,
    starts: int | None = None,
    blindly: bool = True,
) -> list[Attempt]:
    """`initial` takes the place of the model's own starting values, with NaN for none.

    Unless `blindly`, a small branch with no start and no equilibrium in its survey is not searched.
    """
    with located(model.formulation):
        if problem := contradiction(model, p):
            return [Attempt(model, Search(model.program, p), contradiction=problem)]
    own = np.array(model.translation.initial if initial is None else initial, float)
    solving = _Solving(model, parameters, p, own, starts)
    # A large model with a start of its own shows more cheaply that it lives by being solved.
    attempts = solving.attempts() if solving.trusts_its_start else []
    lives = any(attempt.best and attempt.model.program.positive.any() for attempt in attempts)
    if not lives and model.translation.stocks.extinct(p[None])[0]:
        return [Attempt(model, Search(model.program, p), extinct=True)]
    if not blindly and model.program.small and not (solving.given or len(solving.survey.points)):
        return [Attempt(model, Search(model.program, p))]
    return attempts or solving.attempts()


class _Solving:
    def __init__(
        self,
        whole: BranchModel,
        parameters: BaseModel,
        p: np.ndarray,
        own: np.ndarray,
        starts: int | None,
    ) -> None:
        self.whole, self.p, self.count = whole, p, starts
        self.stocks, self.doubts = whole.translation.stocks, list[str]()
        self.done: dict[Variant, Attempt] = {}
        positive = whole.program.positive
        lower, upper = (bound[0] for bound in whole.program.bounds(p[None])[:2])
        is_given = ~np.isnan(own) & ~(positive & (own <= 0))
        centre = np.clip(np.where(is_given, own, inside(lower, upper)), lower, upper)
        hints = self._hints(parameters, centre)
        # A stock without a starting value could be of any size, and a survey does better.
        has_start = is_given[positive].all() and (is_given.any() or not hints)
        self.given = [centre] * int(has_start or not (hints or whole.program.equality.any()))
        self.given += [] if positive.any() and whole.program.equality.any() else hints
        size = math.ceil((starts or USUAL_STARTS) / USUAL_STARTS)
        self.trusts_its_start = bool(self.given) and not whole.program.small and starts is None
        self.can_lose = positive.any() and not self.stocks.are_all_protected(p)
        self.survey = Survey(
            self.stocks if self.can_lose else self.stocks.never_losing, p, centre, hints, size
        )

    def _hints(self, parameters: BaseModel, centre: np.ndarray) -> list[np.ndarray]:
        """An edit can break a formulation's `starts`, and the search does not depend on them."""
        whole, formulation = self.whole, self.whole.formulation
        names = [label.name for label in whole.translation.variables]
        try:
            scans: Any = formulation.call("starts", parameters, whole.name, otherwise=[])
            with formulation.running():
                return peaks_of_scans(whole.program, self.p, scans, names, centre)
        except InputError as error:
            self.doubts.append(f"starts() was not used. {str(error).splitlines()[0]}")
            return []

    def attempts(self) -> list[Attempt]:
        waiting: list[tuple[Variant, list[np.ndarray]]] = [
            (Variant(lost), [] if lost else self.given) for lost in self._likely_losses()
        ]
        while waiting and len(self.done) < MOST_VARIANTS:
            variant, given = waiting.pop(0)
            if variant not in self.done and self._is_ours(variant):
                self.done[variant] = attempt = self._solve(variant, given)
                waiting += self._leads(attempt)
        found = list(self.done.values()) or [
            Attempt(self.whole, Search(self.whole.program, self.p))
        ]
        found[0].doubts = self.doubts
        return found

    def _likely_losses(self) -> list[frozenset[int]]:
        losses = self.survey.losses() if self.can_lose and self.stocks.are_several else []
        if not losses:
            return [frozenset()]
        if not self.stocks.shared.any():  # each stock has a rate of its own, and lives if it can
            return [frozenset.intersection(*losses)]
        chosen = losses if len(losses) <= EVERY_LOSS else losses[:LIKELIEST_LOSSES]
        return sorted(chosen, key=len)

    def _is_ours(self, variant: Variant) -> bool:
        """Not if the formulation has a branch for it, nor if it would leave nothing to choose."""
        whole = self.whole
        if variant == Variant():
            return True
        absent = whole.absent(variant)
        if absent in whole.siblings:
            return False
        if not whole.speaks_for_losses:
            if not whole.absent():
                self.doubts.append(
                    f"The search may be incomplete: the model can lose {', '.join(sorted(absent))} "
                    "alone, and the formulation has no branch for that."
                )
            return False
        lost = sum(len(self.stocks.each[k].variables) for k in variant.lost)
        return lost < whole.program.n

    def _solve(self, variant: Variant, given: list[np.ndarray]) -> Attempt:
        model = self.whole.varied(variant)
        search, kept = Search(model.program, self.p), model.translation.kept
        if model is not self.whole and (problem := contradiction(model, self.p)):
            return Attempt(model, search, contradiction=problem)
        starts = Starts(Spread(self.survey, kept), [start[kept] for start in given], self.count)
        if variant.emptied:  # the way here was found by a search that has already been made
            search.descend(starts.given[0], self._magnitudes(starts.given[0], model))
        elif isinstance(found := self._reach(model, starts), Shortfall):
            return Attempt(model, search, shortfall=found)
        else:
            search.run(starts if found is None else replace(starts, given=[found, *starts.given]))
        for optimum in [item for item in search.optima if not model.admits(item.point.x)[0]]:
            search.optima.remove(optimum)
            if parent := self.done.get(Variant(variant.lost)):
                parent.search.descend(optimum.point.x[0])
        return Attempt(model, search, None if variant.emptied else starts)

    def _reach(self, model: BranchModel, starts: Starts) -> Shortfall | np.ndarray | None:
        """If no equilibrium in the survey meets the limits, ask first whether any can."""
        if (
            starts.given
            or not model.program.positive.any()
            or model.program.dated
            or not len(starts.spread.points)
        ):
            return None
        over_limit = model.program.violations(starts.spread.points, self.p)[2]
        return (
            None
            if (over_limit <= 0).any()
            else find_shortfall(model.program, self.p, starts, thorough=False)
        )

    def _magnitudes(self, start: np.ndarray, model: BranchModel) -> np.ndarray:
        """A stock that has all but vanished says nothing of its scale; the survey does."""
        points = self.survey.points[:, model.translation.kept]
        usual = np.median(np.abs(points), axis=0) if len(points) else np.ones(len(start))
        scale = np.maximum(np.abs(start), np.where(model.program.positive, 0, 1e-3 * usual))
        return np.where(model.program.emptiable | (scale == 0), usual + (usual == 0), scale)

    def _leads(self, attempt: Attempt) -> list[tuple[Variant, list[np.ndarray]]]:
        """The variants that this attempt was pressing toward."""
        model, leads = attempt.model, []
        for ending in attempt.search.ended("vanished") if not model.program.dated else ():
            if self._is_competitive(model, ending):
                start = model.translation.widened(ending.x[None])[0]
                gone = model.translation.widened(np.array([ending.gone]))[0] > 0
                leads.append((self._without(model.variant, gone), [start]))
        if not (
            attempt.best
            and self.can_lose
            and self.stocks.shared.any()
            and self._is_leading(attempt)
        ):
            return leads
        # On the edge of where a stock lives, or stays lost, the other side may be better still.
        translation, lost, binds = (
            model.translation,
            model.variant.lost,
            attempt.best.point.row_side,
        )
        edges = zip(translation.edge_owners, binds[0, translation.kept_rows.sum() :], strict=True)
        own_rows = translation.widened_multipliers(binds)[0]
        back = {owner for owner, side in edges if side}
        going = {k for k, stock in enumerate(self.stocks.each) if own_rows[list(stock.needs)].any()}
        start = translation.widened(attempt.best.point.x)[0]
        if len(lost | going) < len(self.stocks.each):
            leads.append((Variant(lost | going), [start]))
        return [*leads, (Variant(lost - back), [])]

    def _without(self, variant: Variant, gone: np.ndarray) -> Variant:
        lost = {
            k
            for k, stock in enumerate(self.stocks.each)
            if stock.balances and not stock.needs and gone[list(stock.variables)].any()
        }
        with_them = {variable for k in lost for variable in self.stocks.each[k].variables}
        emptied = (variant.emptied | set(np.flatnonzero(gone).tolist())) - with_them
        return Variant(variant.lost | lost, emptied)

    def _is_competitive(self, model: BranchModel, ending: Ending) -> bool:
        f, off_balance, over_limit = model.program.violations(ending.x[None], self.p)
        leaders = [attempt.best for attempt in self.done.values() if attempt.best]
        if not leaders:
            seen = min(attempt.search.best_seen for attempt in self.done.values())
            return bool(
                over_limit[0] < COMPETITIVE
                and f[0] <= seen + COMPETITIVE * abs(seen) + self._slack()
            )
        leader = min(leaders, key=lambda optimum: optimum.f)
        return bool(over_limit[0] < COMPETITIVE and leader.beaten_by(f[0], -COMPETITIVE))

    def _slack(self) -> float:
        """For objectives near zero: a sliver of their range across the survey."""
        f = self.whole.program.violations(self.survey.points, self.p)[0]
        return 1e-6 * float(np.median(np.abs(f[np.isfinite(f)]))) if np.isfinite(f).any() else 0.0

    def _is_leading(self, attempt: Attempt) -> bool:
        least = min(item.best.f for item in self.done.values() if item.best)
        return attempt.best is not None and attempt.best.f == least
