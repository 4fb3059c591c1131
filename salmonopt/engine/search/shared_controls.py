"""Answering rows that have no near neighbour, where many stocks share one or two controls.

Each row may then lose its own set of stocks, so another row's optima are of little use to it. It
is searched by `Trisection` instead, and the peak of each promising set is polished in its disjunct.
"""

import numpy as np

from salmonopt.engine.cold.cold_start import cold_start
from salmonopt.engine.kkt.checks import refitted
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.results import is_better
from salmonopt.engine.nlp.points import UPPER, Points
from salmonopt.engine.options import Tolerance
from salmonopt.engine.options import Trisection as Tuning
from salmonopt.engine.pool.disjunct import Branch, Disjunct, Losses
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.pool.solve_starts import Distance, Starts, solve_starts
from salmonopt.engine.starts.trisection import Trisection

SOURCE = "a scan of the shared controls"


def can_be_scanned(state: SearchState) -> bool:
    branch, *others = state.problem.p
    if others or branch.cut_short or branch.holds_only_as_built or not state.is_high_dimensional:
        return False
    controls, stocks = branch.equilibria.shared.sum(), branch.equilibria.can_be_lost.sum()
    is_nested = 0 < controls == branch.nlp.decisions <= len(Tuning.first_cells)
    return bool(is_nested and stocks >= Tuning.fewest_stocks and state.sound_cold_rows().size)


def answer_by_scanning(state: SearchState, rows: np.ndarray) -> None:
    """A row with no feasible point is left unanswered."""
    (branch,), pool = state.problem.p, state.pool
    owners, x, f = _peaks(state, branch, rows)
    sets, set_of = np.unique(branch.equilibria.lost_at(x), axis=0, return_inverse=True)
    is_wanted = np.ones(len(owners), bool)
    for distance in (Distance.NEAR, Distance.FAR):
        for k in np.unique(set_of[is_wanted]).tolist():
            disjunct = branch.with_losses(Losses(frozenset(np.flatnonzero(sets[k]).tolist())))
            chosen, local_optima = is_wanted & (set_of == k), pool.of(disjunct)
            points = _on_its_balances(disjunct, x[chosen], local_optima.p[owners[chosen]])
            solve_starts(local_optima, Starts(SOURCE, owners[chosen], points, distance))
        least = pool.least_f()[owners]
        is_wanted = np.isinf(least) | is_better(f, least, 0, Tolerance.clearly_better)
    state.is_warm[owners] = True
    for row in np.unique(owners[is_wanted]).tolist():
        cold_start(state, row)
    state.is_scanned[owners] = state.is_warm[owners]


def _on_its_balances(disjunct: Disjunct, x: np.ndarray, p: np.ndarray) -> Points:
    """Points of the branch, as starts for Newton's method on this disjunct."""
    nlp = disjunct.nlp
    points = Points.at(disjunct.reformulation.restrict(x), p, nlp.m)
    points.active_constraints[:, nlp.equality] = UPPER
    points.typical = np.where(nlp.positive, points.x, np.fmax(np.abs(points.x), 1))
    return refitted(KKTResiduals(nlp, points)).points


def _peaks(state: SearchState, branch: Branch, rows: np.ndarray) -> list[np.ndarray]:
    """The row, x and f of the best point of each set of lost stocks that may be its row's best."""
    disjunct, optimum, _ = state.cold[state.sound_cold_rows()[0]].best
    centre, found = disjunct.reformulation.restore_variables(optimum.x), []
    for batch in np.array_split(rows, 1 + len(rows) * branch.nlp.n // Tuning.batch):
        cells = Trisection(branch.equilibria, state.pool.p[branch][batch], centre).run()
        is_rival = np.isfinite(cells.f) & (cells.could_reach <= cells.f.min(axis=1, keepdims=True))
        order = np.argsort(cells.f[is_rival], kind="stable")
        owners = batch[np.nonzero(is_rival)[0]][order]
        x, f = cells.x[is_rival][order], cells.f[is_rival][order]
        keys = np.column_stack([owners, branch.equilibria.lost_at(x)])
        first = np.unique(keys, axis=0, return_index=True)[1]
        found.append((owners[first], x[first], f[first]))
    return [np.concatenate(part) for part in zip(*found, strict=True)]
