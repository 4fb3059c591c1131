"""How far each parameter can move before the plan changes, and what changes there.

The optimum is followed to the first event on each side. A fresh search near that end then
confirms that no other optimum has overtaken it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.diagnosis.verdicts import verdict_of
from salmonopt.engine.options import Ranges
from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.parametric.event_location import UNSOLVABLE, Event, Trial
from salmonopt.engine.parametric.path_following import Paths, overtaken_by
from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.pool.outcome import Outcome, Ranked
from salmonopt.errors import InputError
from salmonopt.output.progress import counted
from salmonopt.studies.optimum.rebuilding import Rebuilder
from salmonopt.studies.optimum.solving import find_optimum


class Edge(NamedTuple):
    """Both are None where the plan lasts to the parameter's own limit."""

    value: float | None = None
    change: str | None = None


class Move(NamedTuple):
    """One parameter, from its value toward one of its limits."""

    name: str
    value: float
    limit: float


def ranges(
    rebuilder: Rebuilder, outcome: Outcome, names: Sequence[str]
) -> dict[str, tuple[Edge, Edge]]:
    used = rebuilder.disjunct.translation.signature.used
    moves = {
        name: [Move(name, rebuilder.values[name], _limit(rebuilder, name, way)) for way in (-1, 1)]
        for name in names
        if name in used or name in rebuilder.structural
    }
    every = [move for both in moves.values() for move in both]
    edges = _by_params(outcome, [move for move in every if move.name not in rebuilder.structural])
    for move in counted("Finding ranges", [move for move in every if move not in edges]):
        edges[move] = _by_rebuilding(rebuilder, outcome, move)
    for move in counted("Confirming ranges", every):
        edges[move] = _confirmed(rebuilder, outcome.best, move, edges[move])
    found = {name: (edges[down], edges[up]) for name, (down, up) in moves.items()}
    return {name: found.get(name, (Edge(), Edge())) for name in names}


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


def _by_params(outcome: Outcome, moves: list[Move]) -> dict[Move, Edge]:
    """All at once, since only p changes."""
    if not moves:
        return {}
    paths = Paths(outcome, len(moves))
    positions = {
        branch: {label.name: k for k, label in enumerate(branch.translation.parameter_labels)}
        for branch in outcome.branches
    }

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        def p_of(disjunct: Disjunct) -> np.ndarray:
            p = np.tile(outcome.pool.p[disjunct.branch][outcome.row], (len(numbers), 1))
            for row, number in enumerate(numbers.tolist()):
                # Another branch may lack this Param.
                if (position := positions[disjunct.branch].get(moves[number].name)) is not None:
                    p[row, position] = values[row]
            return p

        return paths.trial(numbers, p_of)

    starts, limits = np.array([(move.value, move.limit) for move in moves]).T
    events = paths.follow(try_at, starts, limits)
    return {move: _edge(paths, k, events[k]) for k, move in enumerate(moves)}


def _by_rebuilding(rebuilder: Rebuilder, outcome: Outcome, move: Move) -> Edge:
    paths = Paths(outcome, 1, with_other_optima=False)

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        if (rebuilt := rebuilder.rebuilt(move.name, values[0] - move.value)) is None:
            return paths.failed_trial()
        return paths.trial_in(numbers, rebuilt.disjunct.nlp, rebuilt.p)

    (event,) = paths.follow(try_at, np.array([move.value]), np.array([move.limit]))
    return _edge(paths, 0, event)


def _edge(paths: Paths, path: int, event: Event) -> Edge:
    if event.slack is None:
        return Edge()
    rounded = f"{event.value:.8g}" if event.slack == UNSOLVABLE else f"{event.value:.10g}"
    return Edge(float(rounded), paths.describe(path, event.slack))


def _confirmed(rebuilder: Rebuilder, leader: Ranked, move: Move, edge: Edge) -> Edge:
    """Near the edge the model must have the same form, and a fresh search no better optimum."""
    name, value = move.name, move.value
    way = (move.limit if edge.value is None else edge.value) - value
    end = value + math.copysign(min(abs(way), Ranges.confirmed_within * (abs(value) or 1)), way)

    def just_short_of(end: float) -> float:
        return end - Ranges.short_of_the_end * (end - value)

    def keeps_its_form(trial: float) -> bool:
        return rebuilder.keeps_its_form(name, trial - value)

    if name not in rebuilder.structural and not keeps_its_form(just_short_of(end)):
        end = bisect(keeps_its_form, value, end, Ranges.precision).holding
        edge = Edge(end, "the model changes form")
    if leader.disjunct.cut_short or leader.disjunct.nlp.is_linear or end == value:
        return edge

    def overtaker_at(trial: float) -> Disjunct | None:
        trace.note(f"Confirming the range of {name}, at {trial:.10g}")
        return _overtaker(leader, find_optimum(rebuilder.case.changed([(name, trial)])))

    if (winner := overtaker_at(just_short_of(end))) is None:
        return edge
    last = bisect(lambda k: not overtaker_at(k), value, just_short_of(end), Ranges.search_precision)
    return Edge(float(f"{last.holding:.6g}"), overtaken_by(winner, leader.disjunct))


def _overtaker(leader: Ranked, fresh: Outcome) -> Disjunct | None:
    """The disjunct of a fresh search's optimum, if that has another plan than the leader's."""
    if verdict_of(fresh).status != "optimal":
        return None  # the point that was followed is feasible there, so this says nothing
    disjunct, best, _ = fresh.best
    if disjunct.name != leader.disjunct.name or disjunct.nlp.n != leader.disjunct.nlp.n:
        return disjunct
    is_sharp = best.is_unique and best.result.unique_multipliers[0]
    is_same = np.array_equal(best.point.active_set, leader.optimum.point.active_set)
    return disjunct if is_sharp and not is_same else None
