"""Natural-parameter continuation: a first answer for every row, from a few cold starts.

A few rows that are far apart get a cold start. Every other row starts from all the optima of the
nearest row that is solved, first on the same active set, then on any, and then by the reduced
Newton method. A row that none of these reaches gets a cold start, and serves its neighbours in
turn. With many rows, a coarse random subset is solved first, and the rest are then filled in.

Reference: Allgower and Georg (2003), "Introduction to Numerical Continuation Methods", chapter 1.
"""

import numpy as np

from salmonopt.engine import options, trace
from salmonopt.engine.cold.cold_start import cold_start
from salmonopt.engine.cold.infeasibility import also_infeasible
from salmonopt.engine.equilibrium.persistence import is_extinct
from salmonopt.engine.pool.local_optima import LocalOptima
from salmonopt.engine.pool.log import of_rows
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.pool.solve_starts import Distance, solve_starts
from salmonopt.engine.search.shared_controls import answer_by_scanning, can_be_scanned
from salmonopt.engine.search.sources import FROM_OTHER_ROWS, optima_as_starts, try_sources
from salmonopt.engine.starts.neighbourhoods import far_apart, nearest

TUNING = options.Continuation


def answer_every_row(state: SearchState) -> None:
    for row in state.problem.cold_rows or far_apart(state.positions, TUNING.first_cold_starts):
        cold_start(state, row)
    every = np.arange(state.pool.rows)
    if (rows := _unanswered(state, every)).size and can_be_scanned(state):
        answer_by_scanning(state, rows)
    if len(_unanswered(state, every)) > TUNING.coarse_from:
        is_coarse = np.random.default_rng(0).random(len(every)) <= TUNING.coarse_share
        _answer(state, every[is_coarse])
        if not state.is_high_dimensional:
            try_sources(state, FROM_OTHER_ROWS)
        spacing = (TUNING.coarse_share * len(every)) ** (-1 / state.positions.shape[1])
        state.radius = TUNING.radius_in_spacings * spacing
        solved = np.r_[np.flatnonzero(state.is_warm), state.sound_cold_rows()]
        if solved.size:
            rows = _unanswered(state, every)
            _warm_start(state, rows, nearest(state.positions, rows, solved))
    _answer(state, every)


def _unanswered(state: SearchState, rows: np.ndarray) -> np.ndarray:
    is_answered = state.is_warm | state.is_extinct
    is_answered[[*state.cold, *state.infeasible, *state.errors]] = True
    return rows[~is_answered[rows]]


def _answer(state: SearchState, rows: np.ndarray) -> None:
    """Warm starts from the newest cold rows, and then more cold starts, until no row is left."""
    newest, wanted = list(state.cold), 1
    while (rows := _unanswered(state, rows)).size:
        status = {row: state.cold[row].status for row in newest if row in state.cold}
        if living := [row for row in status if status[row] != "extinct"]:
            donors = nearest(state.positions, rows, np.array(living))
            for row in living:
                if status[row] == "infeasible":
                    state.infeasible |= also_infeasible(state.cold[row], rows[donors == row])
            usable = np.isin(donors, state.sound_cold_rows(living))
            _warm_start(state, rows[usable], donors[usable])
        if "extinct" in status.values() or state.is_extinct.any():
            mark_extinct(state, _unanswered(state, rows))
        # While cold starts reach few other rows, ever more of them are made at a time.
        left = _unanswered(state, rows)
        wanted = max(wanted // 2, 1) if len(left) < TUNING.slow_progress * len(rows) else 2 * wanted
        newest = _spread_over(state.positions, left, wanted)
        for row in newest:
            cold_start(state, row)


def _spread_over(positions: np.ndarray, rows: np.ndarray, count: int) -> list[int]:
    """The most central of the rows, and then those that are farthest apart."""
    if not rows.size:
        return []
    among = positions[rows]
    middle = int(((among - np.median(among, axis=0)) ** 2).sum(axis=1).argmin())
    return list(rows[far_apart(among, count, middle)].tolist())


def _warm_start(state: SearchState, rows: np.ndarray, donors: np.ndarray) -> None:
    """A row is answered if every optimum of its donor arrives at it.

    After the reduced Newton method, an optimum may also have ceased to exist, if the descent from
    it led to nothing better than the others.
    """
    pool = state.pool
    for distance in () if state.is_high_dimensional else (Distance.SAME_ACTIVE_SET, Distance.NEAR):
        arrived = np.ones(len(rows), bool)
        for local_optima in pool.with_optima:
            _carry(local_optima, rows[arrived], donors[arrived], distance)
            arrived &= local_optima.count[rows] == local_optima.count[donors]
        _accept(state, rows, arrived)
        rows, donors = rows[~arrived], donors[~arrived]
    mark_extinct(state, rows)
    rows, donors = rows[~state.is_extinct[rows]], donors[~state.is_extinct[rows]]
    if rows.size:
        missing = [
            _carry(local_optima, rows, donors, Distance.FAR) for local_optima in pool.with_optima
        ]
        best = pool.least_f()[rows]
        _accept(state, rows, np.isfinite(best) & (np.min(missing, axis=0) >= best))


def _carry(
    local_optima: LocalOptima, rows: np.ndarray, donors: np.ndarray, distance: Distance
) -> np.ndarray:
    """Gives, for each row, the least f that an optimum which did not arrive could have there."""
    if not local_optima.count[donors].any():
        return np.full(len(rows), np.inf)
    starts = optima_as_starts("a neighbour's optimum", local_optima, rows, donors, distance)
    could_reach = np.full(len(local_optima.p), np.inf)
    np.minimum.at(could_reach, starts.rows, solve_starts(local_optima, starts).could_reach)
    return could_reach[rows]


def _accept(state: SearchState, rows: np.ndarray, accepted: np.ndarray) -> None:
    for local_optima in state.pool.with_optima:
        local_optima.forget(rows[~accepted])
    state.is_warm[rows[accepted]] = True


def mark_extinct(state: SearchState, rows: np.ndarray) -> None:
    """Those of these rows that are extinct on every branch, by the test that a cold start makes."""
    rows = rows[~state.is_known_to_live[rows] & state.trusts_root_finding]
    state.is_known_to_live[rows] = True
    for branch, p in state.problem.p.items():
        rows = rows[is_extinct(branch.equilibria, p[rows])] if rows.size else rows
    state.is_extinct[rows], state.is_warm[rows], state.is_known_to_live[rows] = True, False, False
    if rows.size and trace.is_on():
        trace.note(f"{of_rows(state.problem.row_names, rows)}no stock can persist on any branch")
