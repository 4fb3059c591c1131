"""How far each parameter can move before the plan changes, and what changes there.

The optimum is followed to the first event on each side. A search of a grid on the whole of that
stretch then confirms that it stays the best, or shortens the stretch, which is searched again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Overtaking, Ranges
from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.parametric.event_location import UNSOLVABLE, Event, Trial
from salmonopt.engine.parametric.overtaking import (
    Change,
    Leader,
    Line,
    Searched,
    grid,
    search_lines,
)
from salmonopt.engine.parametric.path_following import Paths
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.starts.hints import Scan
from salmonopt.errors import InputError
from salmonopt.inputs.settings import replaced
from salmonopt.output.progress import counted
from salmonopt.studies.optimum.rebuilding import Rebuilder
from salmonopt.studies.optimum.solving import find_optimum, hinted_scans, located

CUT_SHORT = (
    "The ranges were not confirmed by a search, because the search is cut short for a model of "
    "this size. Another optimum may be better inside a range."
)
UNCONFIRMED = (
    "The search could not confirm the whole range of {}. Another optimum may be better inside it, "
    "which a sweep would show."
)


class Edge(NamedTuple):
    """Both are None where the plan lasts to the parameter's own limit."""

    value: float | None = None
    change: str | None = None


class Move(NamedTuple):
    """One parameter, from its value toward one of its limits."""

    name: str
    value: float
    limit: float


@dataclass(eq=False)
class Stretch:
    """As far as a move is thought to keep the plan. A plain one changes only p."""

    move: Move
    leader: Leader
    edge: Edge
    is_plain: bool

    @property
    def end(self) -> float:
        return self.move.limit if self.edge.value is None else self.edge.value

    @property
    def is_empty(self) -> bool:
        return abs(self.end - self.move.value) <= Ranges.precision * abs(self.move.value)

    @property
    def values(self) -> np.ndarray:
        return grid(
            self.move.value, self.end, Overtaking.fine if self.is_plain else Overtaking.coarse
        )


def ranges(
    rebuilder: Rebuilder, outcome: Outcome, names: Sequence[str]
) -> tuple[dict[str, tuple[Edge, Edge]], list[str]]:
    """Also gives warnings of what could not be confirmed."""
    branches = outcome.branches
    # A parameter that this plan does not depend on can still make another branch better.
    used = frozenset().union(*(branch.translation.signature.used for branch in branches))
    others = (rebuilder.of(k) for k in branches if k is not rebuilder.disjunct.branch)
    structural = {name for k in (rebuilder, *others) for name in k.structural}
    moves = {
        name: [Move(name, rebuilder.values[name], _limit(rebuilder, name, way)) for way in (-1, 1)]
        for name in names
        if name in used or name in structural
    }
    every = [move for both in moves.values() for move in both]
    by_params = _by_params(outcome, [move for move in every if move.name not in structural])
    stretches = {}
    for move in counted("Finding ranges", every):
        is_plain = move in by_params and _stays_plain(rebuilder, branches, by_params[move])
        stretches[move] = by_params[move] if is_plain else _by_rebuilding(rebuilder, outcome, move)
    doubts = _confirm(rebuilder, outcome, list(stretches.values()))
    found = {name: (stretches[down].edge, stretches[up].edge) for name, (down, up) in moves.items()}
    return {name: found.get(name, (Edge(), Edge())) for name in names}, doubts


def _limit(rebuilder: Rebuilder, name: str, way: int) -> float:
    """The parameter's own, or one that the other parameters set for it."""
    value, declared = rebuilder.values[name], rebuilder.about(name).limits
    own = [declared[k] for k in (("gt", "ge") if way < 0 else ("lt", "le")) if k in declared]
    limit = own[0] if own else value + way * Ranges.farthest * (abs(value) or 1)

    def is_valid(trial: float) -> bool:
        try:
            rebuilder.case.changed([(name, trial)])
        except InputError:
            return False
        return True

    if name not in rebuilder.declared or is_valid(limit - Ranges.inside_a_limit * (limit - value)):
        return limit
    return float(bisect(is_valid, value, limit, Ranges.precision).holding)


def _p_at(outcome: Outcome, name: str, branch: Branch, values: np.ndarray) -> np.ndarray:
    is_moved = [label.name == name for label in branch.translation.parameter_labels]
    return np.where(is_moved, values[:, None], outcome.pool.p[branch][outcome.row])


def _by_params(outcome: Outcome, moves: list[Move]) -> dict[Move, Stretch]:
    """All at once, since only p changes."""
    if not moves:
        return {}
    paths, names = Paths(outcome, len(moves)), np.array([[move.name] for move in moves])
    is_moved = {
        branch: names == np.array([k.name for k in branch.translation.parameter_labels], str)
        for branch in outcome.branches
    }

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        def p_of(disjunct: Disjunct) -> np.ndarray:
            given = outcome.pool.p[disjunct.branch][outcome.row]
            return np.where(is_moved[disjunct.branch][numbers], values[:, None], given)

        return paths.trial(numbers, p_of)

    def model_at(name: str, disjunct: Disjunct, value: float) -> tuple[NLP, np.ndarray]:
        return disjunct.nlp, _p_at(outcome, name, disjunct.branch, np.array([value]))

    starts, limits = np.array([(move.value, move.limit) for move in moves]).T
    events, found = paths.follow(try_at, starts, limits), {}
    for k, move in enumerate(moves):
        leader = Leader(paths, k, move.value, partial(model_at, move.name))
        found[move] = Stretch(move, leader, _edge(paths, k, events[k]), is_plain=True)
    return found


def _by_rebuilding(rebuilder: Rebuilder, outcome: Outcome, move: Move) -> Stretch:
    paths = Paths(outcome, 1, with_other_optima=False)

    @lru_cache(maxsize=3)  # both ends of the leader's step, and a rival
    def model_at(disjunct: Disjunct, value: float) -> tuple[NLP, np.ndarray] | None:
        rebuilt = rebuilder.of(disjunct).rebuilt(move.name, value - move.value)
        return None if rebuilt is None else (rebuilt.disjunct.nlp, rebuilt.p)

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        model = model_at(rebuilder.disjunct, values[0])
        return paths.failed_trial() if model is None else paths.trial_in(numbers, *model)

    (event,) = paths.follow(try_at, np.array([move.value]), np.array([move.limit]))
    leader = Leader(paths, 0, move.value, model_at)
    return Stretch(move, leader, _edge(paths, 0, event), is_plain=False)


def _edge(paths: Paths, path: int, event: Event) -> Edge:
    if event.slack is None:
        return Edge()
    rounded = f"{event.value:.8g}" if event.slack == UNSOLVABLE else f"{event.value:.10g}"
    return Edge(float(rounded), paths.describe(path, event.slack))


def _stays_plain(rebuilder: Rebuilder, branches: Sequence[Branch], stretch: Stretch) -> bool:
    """Whether only its Param differs near the end. It is cut where its model changes form."""
    name, value, _ = stretch.move

    def is_plain() -> bool:
        if stretch.is_empty:
            return True
        return rebuilder.moves_only_its_param(name, stretch.values[-1] - value, branches)

    def keeps_its_form(trial: float) -> bool:
        return rebuilder.keeps_its_form(name, trial - value)

    if is_plain():
        return True
    if keeps_its_form(stretch.values[-1]):
        return False
    end = bisect(keeps_its_form, value, stretch.values[-1], Ranges.precision).holding
    stretch.edge = Edge(float(end), "the model changes form")
    return is_plain()


def _confirm(rebuilder: Rebuilder, outcome: Outcome, stretches: list[Stretch]) -> list[str]:
    """Shortens each stretch until a search of it finds no change. Gives the warnings."""
    branches = outcome.branches
    is_linear = len(branches) == 1 and branches[0].nlp.is_linear  # so it has no other optimum
    if any(branch.cut_short for branch in branches):
        return [] if is_linear else [CUT_SHORT]
    waiting = [k for k in stretches if not k.is_empty and not (is_linear and k.is_plain)]
    for _ in range(Ranges.most_rounds):
        changes = dict(_changes(rebuilder, outcome, waiting))
        for stretch, change in changes.items():
            if change:
                stretch.edge = Edge(float(f"{change.value:.8g}"), change.description)
        waiting = [k for k, change in changes.items() if change and not k.is_empty]
    doubted = {k.move.name: None for k in stretches if k in waiting or not k.leader.is_confirmed}
    return [UNCONFIRMED.format(", ".join(doubted))] if doubted else []


def _changes(
    rebuilder: Rebuilder, outcome: Outcome, stretches: list[Stretch]
) -> Iterator[tuple[Stretch, Change | None]]:
    plain, size = [k for k in stretches if k.is_plain], Ranges.lines_to_a_search
    groups = [plain[k : k + size] for k in range(0, len(plain), size)]
    for group in counted("Confirming ranges", groups + [[k] for k in stretches if not k.is_plain]):
        for k in group:
            trace.note(f"Confirming the range of {k.move.name}, as far as {k.end:.10g}")
        if not group[0].is_plain:
            yield group[0], _change_by_rebuilding(rebuilder, group[0])
            continue
        lines = [_line(rebuilder, outcome, stretch) for stretch in group]
        with located(rebuilder.case.formulation):
            searched = search_lines(outcome.branches, lines)
        for stretch, line, found in zip(group, lines, searched, strict=True):
            stretch.leader.follow(line)
            yield stretch, stretch.leader.first_change(line.values, found)


def _line(rebuilder: Rebuilder, outcome: Outcome, stretch: Stretch) -> Line:
    case, name = rebuilder.case, stretch.move.name

    def hints(branch: Branch, value: float) -> list[Scan]:
        moved = {name: value} if name in rebuilder.declared else {}
        return hinted_scans(case.formulation, replaced(case.parameters, moved), branch)

    return Line(stretch.values, partial(_p_at, outcome, name), hints)


def _change_by_rebuilding(rebuilder: Rebuilder, stretch: Stretch) -> Change | None:
    leader, values = stretch.leader, stretch.values

    def searched_at(value: float) -> Searched | None:
        try:
            return Searched.of(find_optimum(rebuilder.case.changed([(stretch.move.name, value)])))
        except InputError:
            return None

    return leader.first_change(values, map(searched_at, values.tolist()))
