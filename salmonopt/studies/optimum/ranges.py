"""How far each parameter can move before the plan changes, and what changes there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmonopt.errors import InputError
from salmonopt.output.progress import counted
from salmonopt.solver.following import UNSOLVABLE, End, Trial, follow, solved_slacks
from salmonopt.studies.optimum.nudging import Nudger
from salmonopt.studies.optimum.outcome import Outcome, find_optimum
from salmonopt.studies.optimum.walking import Walkers

FARTHEST = 1e6  # times its value, for a parameter that has no limit


class Edge(NamedTuple):
    """Both are None where the plan lasts to the parameter's own limit."""

    value: float | None = None
    change: str | None = None


def ranges(nudger: Nudger, outcome: Outcome, names: Sequence[str]) -> dict[str, tuple[Edge, Edge]]:
    used = nudger.model.translation.signature.used
    moving = [name for name in names if name in used or name in nudger.entangled]
    lanes = [(name, side) for name in moving for side in (-1, 1)]
    limits = {lane: _limit(nudger, *lane) for lane in lanes}
    plain = [lane for lane in lanes if lane[0] not in nudger.entangled]
    edges = _by_params(nudger, outcome, plain, limits) if plain else {}
    edges |= {
        lane: _by_rebuilding(nudger, outcome, lane[0], limits[lane])
        for lane in counted("Finding ranges", [lane for lane in lanes if lane not in edges])
    }
    edges = {
        lane: _confirmed(nudger, outcome, lane[0], limits[lane], edges[lane])
        for lane in counted("Confirming ranges", lanes)
    }
    return {name: (edges.get((name, -1), Edge()), edges.get((name, 1), Edge())) for name in names}


def _last_true(holds: Callable[[float], bool], start: float, end: float, digits: int = 9) -> float:
    for _ in range(80):
        if abs(end - start) <= 10.0**-digits * max(abs(start), abs(end)):
            break
        middle = (start + end) / 2
        start, end = (middle, end) if holds(middle) else (start, middle)
    return start


def _limit(nudger: Nudger, name: str, side: int) -> float:
    """The parameter's own, or one that the other parameters set for it."""
    value, declared = nudger.values[name], nudger.about(name).limits
    own = [
        declared[kind] for kind in (("gt", "ge") if side < 0 else ("lt", "le")) if kind in declared
    ]
    limit = own[0] if own else value + side * FARTHEST * (abs(value) or 1)

    def is_valid(trial: float) -> bool:
        try:
            nudger.case.changed([(name, trial)])
        except InputError:
            return False
        return True

    if name not in nudger.declared or is_valid(limit - 1e-7 * (limit - value)):
        return limit
    return _last_true(is_valid, value, limit)


def _by_params(
    nudger: Nudger,
    outcome: Outcome,
    lanes: list[tuple[str, int]],
    limits: dict[tuple[str, int], float],
) -> dict[tuple[str, int], Edge]:
    walkers = Walkers(outcome, len(lanes))
    places = np.array([nudger.places[name] for name, _ in lanes])

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        def p_of(model_p: np.ndarray, names: Sequence[str]) -> np.ndarray:
            p = np.tile(model_p, (len(numbers), 1))
            for row, number in enumerate(numbers.tolist()):
                name, place = lanes[number][0], places[number]
                if place >= len(names) or names[place] != name:  # another branch has other Params
                    place = names.index(name) if name in names else None
                if place is not None:
                    p[row, place] = values[row]
            return p

        return walkers.try_at(
            numbers,
            lambda attempt: p_of(
                attempt.search.p, [k.name for k in attempt.model.translation.parameters]
            ),
        )

    starts = np.array([nudger.values[name] for name, _ in lanes])
    ends = follow(
        try_at,
        starts,
        np.array([limits[lane] for lane in lanes]),
        walkers.first_slacks,
        walkers.dwindling,
    )
    return {
        lane: _edge(walkers, k, end) for k, (lane, end) in enumerate(zip(lanes, ends, strict=True))
    }


def _by_rebuilding(nudger: Nudger, outcome: Outcome, name: str, limit: float) -> Edge:
    walkers = Walkers(outcome, 1, with_rivals=False)
    optimum, value = outcome.ranked[0].search.optima[0], nudger.values[name]

    def try_at(numbers: np.ndarray, values: np.ndarray) -> Trial:
        if (rebuilt := nudger.rebuilt(name, values[0] - value)) is None:
            return Trial(walkers.first_slacks * np.nan, lambda accepted: None)
        points = replace(walkers.points.take(numbers), p=rebuilt[1])
        found = solved_slacks(rebuilt[0].program, points, optimum.measures.size)[0]
        return Trial(found, lambda accepted: walkers.move(numbers, points, accepted))

    ends = np.array([[value], [limit]])
    (end,) = follow(try_at, ends[0], ends[1], walkers.first_slacks, walkers.dwindling)
    return _edge(walkers, 0, end)


def _edge(walkers: Walkers, lane: int, end: End) -> Edge:
    if end.condition is None:
        return Edge()
    digits = 8 if end.condition == UNSOLVABLE else 10
    return Edge(float(f"{end.value:.{digits}g}"), walkers.describe(lane, end.condition))


def _confirmed(nudger: Nudger, outcome: Outcome, name: str, limit: float, edge: Edge) -> Edge:
    """Near the edge the model must have the same form, and a fresh search no better optimum."""
    value, leader = nudger.values[name], outcome.ranked[0]
    end = limit if edge.value is None else edge.value
    end = value + math.copysign(min(abs(end - value), 100 * (abs(value) or 1)), end - value)
    near_the_end = end - 1e-3 * (end - value)
    is_plain = name not in nudger.entangled
    if is_plain and not nudger.keeps_its_form(name, near_the_end - value):
        last = _last_true(lambda trial: nudger.keeps_its_form(name, trial - value), value, end)
        edge, near_the_end = Edge(last, "the model changes form"), last - 1e-3 * (last - value)
    if not leader.model.program.small or leader.model.program.is_linear or end == value:
        return edge
    optimum = leader.search.optima[0]
    winners: list[str] = []

    def is_still_best(trial: float) -> bool:
        fresh = find_optimum(nudger.case.changed([(name, trial)]))
        if fresh.status != "optimal":
            return True  # the walk's own point is feasible there, so this says nothing
        best, winners[:] = fresh.ranked[0].search.optima[0], [fresh.ranked[0].model.name]
        same_branch = (
            winners[0] == leader.model.name and best.point.x.shape == optimum.point.x.shape
        )
        sides = (best.point.side, optimum.point.side), (best.point.row_side, optimum.point.row_side)
        is_sharp = best.checks.unique_optimum[0] and best.checks.unique_multipliers[0]
        return same_branch and (not is_sharp or all(np.array_equal(*pair) for pair in sides))

    if is_still_best(near_the_end):
        return edge
    winner = winners[0]
    last = _last_true(is_still_best, value, near_the_end, digits=6)
    rival = "another optimum" if winner == leader.model.name else f"the branch {winner}"
    return Edge(float(f"{last:.6g}"), f"{rival} becomes the best")
