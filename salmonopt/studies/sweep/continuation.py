"""Solving the scenarios of one template: IPOPT at a few anchors, Newton's method for the rest."""

import numpy as np

from salmonopt.errors import InputError
from salmonopt.solver.search import CLEARLY_BETTER, SAME_VALUE
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome
from salmonopt.studies.optimum.run import summarise
from salmonopt.studies.sweep.audit import beaten, telling_points, trail_an_unlike_neighbour
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import Table
from salmonopt.studies.sweep.places import (
    far_apart,
    is_sparse,
    nearest,
    neighbours,
    positions,
    some,
)
from salmonopt.studies.sweep.recording import record_extinct, record_optima
from salmonopt.studies.sweep.rivals import Rivals
from salmonopt.studies.sweep.shortfalls import also_infeasible
from salmonopt.studies.sweep.template import Template
from salmonopt.studies.sweep.tracks import Tracks, kinds, least

FEW_ANCHORS = 3
MANY_ANCHORS = 5  # where there may be several local optima; more again with more parameters
NEW_KINDS = 2
AUDITS = 10
MANY_ROWS, SCATTERED = 500, 0.06


class Continuation:
    """`where` gives each row's place in `block`."""

    def __init__(self, template: Template, rows: Table, block: Block, where: np.ndarray) -> None:
        self.template, self.rows, self.block, self.where = template, rows, block, where
        self.places = positions(rows)
        self.is_sparse = is_sparse(self.places)
        self.p = {model: template.parameter_values(model, rows) for model in template.models}
        self.tracks: dict[BranchModel, Tracks] = {}  # for each model that an anchor has solved
        self.pending = np.ones(len(where), bool)
        self.may_be_extinct = np.ones(len(where), bool)
        self.carried = np.zeros(len(where), bool)
        self.anchors: dict[int, Outcome] = {}
        suspected = len(template.models) > 1 or any(
            model.translation.stocks.shared.any() for model in template.models
        )
        self.rivals = Rivals(self.tracks.values(), self.places, suspected)

    def solve(self) -> None:
        self._place_first_anchors()
        if self.pending.sum() > MANY_ROWS:
            self._scatter_and_fill()
        self._settle_pending(list(self.anchors))
        self._anchor_new_active_sets()
        self.rivals.try_faces(self._solved())
        self._ask_neighbours()
        self._audit()
        self._take_over_beaten_anchors()
        self._record_extinct(np.flatnonzero(self.carried & ~self._have_living_optima()))
        rows = np.flatnonzero(self.carried)
        record_optima(self.block, self.where, self.template, self.rows, self.tracks, rows)

    def _place_first_anchors(self) -> None:
        many = min(MANY_ANCHORS * min(self.places.shape[1], 3), len(self.where) // 10)
        spread = far_apart(self.places, max(many, MANY_ANCHORS))
        self._anchor_each(spread[:FEW_ANCHORS])
        if self.rivals.suspected:
            self._anchor_each(spread[FEW_ANCHORS:])

    def _scatter_and_fill(self) -> None:
        """A scattering of rows first gives each of the rest a near neighbour to start from."""
        rest = self.pending & (np.random.default_rng(0).random(len(self.where)) > SCATTERED)
        self.pending &= ~rest
        self._settle_pending(list(self.anchors))
        if not self.is_sparse:
            self._ask_neighbours()
        self.rivals.reach = 2 * (SCATTERED * len(self.where)) ** (-1 / self.places.shape[1])
        self.pending, rows = rest, np.flatnonzero(rest)
        if (solved := self._solved()).size:
            self._carry(rows, nearest(self.places, rows, solved))

    def _solved(self) -> np.ndarray:
        return np.r_[np.flatnonzero(self.carried), self._sound(list(self.anchors))]

    def _ask_neighbours(self) -> None:
        self.rivals.ask_neighbours(self._solved(), self._sound(list(self.anchors)))

    def _take_over_beaten_anchors(self) -> None:
        """An anchor may since have been given a better optimum than its own search found."""
        rows = self._sound(list(self.anchors))
        for row, f in zip(rows, self._least()[rows] if rows.size else (), strict=True):
            if self.anchors[row].ranked[0].search.optima[0].beaten_by(f, SAME_VALUE):
                self.carried[row] = True
                self.block.clear(self.where[row])

    def _audit(self) -> None:
        """A carried row that a surveyed point beats is solved afresh, and tells its neighbours."""
        audited = [m for m in self.template.models if m.program.small and not m.program.is_linear]
        for _ in range(AUDITS if audited else 0):
            rows, anchors = (
                some(np.flatnonzero(self.carried)),
                self._sound(list(self.anchors)),
            )
            if not rows.size or not anchors.size:
                return
            best = self._least()[rows]
            ranks = [1, min(2, len(anchors))]
            near = neighbours(self.places, rows, anchors, ranks)
            wrong = trail_an_unlike_neighbour(self.places, self.tracks.values(), rows)
            for model in audited:
                of_anchor = {row: telling_points(model, self.anchors[row]) for row in anchors}
                points = np.array([np.vstack([of_anchor[row] for row in pair]) for pair in near])
                wrong |= beaten(model, self.p[model][rows], best, points)
            if not wrong.any():
                return
            rows, best = rows[wrong], best[wrong]
            self._solve_afresh(rows)
            if np.allclose(self._least()[rows], best, CLEARLY_BETTER, 0):
                return
            self._ask_neighbours()

    def _least(self) -> np.ndarray:
        return least(self.tracks.values())

    def _record_extinct(self, rows: np.ndarray) -> None:
        """Those of these rows that are extinct, by the test that a run makes."""
        rows = rows[self.may_be_extinct[rows]]
        self.may_be_extinct[rows] = False
        for model, p in self.p.items():
            rows = rows[model.translation.stocks.extinct(p[rows])] if rows.size else rows
        if rows.size:
            first = self.template.models[0]
            record_extinct(self.block, self.where[rows], first, self.p[first][rows])
            self.pending[rows] = self.carried[rows] = False

    def _have_living_optima(self) -> np.ndarray:
        living = np.zeros(len(self.where), bool)
        for model, track in self.tracks.items():
            living |= (track.count > 0) & model.program.positive.any()
        return living

    def _anchor_new_active_sets(self) -> None:
        """Where the plan is of a kind that no search has met, there may be other optima too."""
        rows = np.flatnonzero(self.carried)
        if not rows.size:
            return
        kind = kinds(self.tracks.values())
        unmet = rows[~np.isin(kind[rows], kind[list(self.anchors)])]
        found, sizes = np.unique(kind[unmet], return_counts=True)
        groups = [unmet[kind[unmet] == k] for k in found[np.argsort(-sizes)][:NEW_KINDS]]
        self._solve_afresh(np.array([group[len(group) // 2] for group in groups], int))

    def _solve_afresh(self, rows: np.ndarray) -> None:
        self.carried[rows] = False  # their optima are kept, in case IPOPT finds none as good
        self._anchor_each(rows.tolist())

    def _settle_pending(self, anchors: list[int]) -> None:
        wanted = 1
        while self.pending.any():
            rows = np.flatnonzero(self.pending)
            living = [row for row in anchors if row in self.anchors and not self._is_extinct(row)]
            if living:
                sources = nearest(self.places, rows, np.array(living))
                for anchor in living:
                    if self.anchors[anchor].status == "infeasible":
                        self._record_infeasible(rows[sources == anchor], self.anchors[anchor])
                usable = np.isin(sources, self._sound(living))
                self._carry(rows[usable], sources[usable])
            if any(map(self._is_extinct, self.anchors)):
                self._record_extinct(np.flatnonzero(self.pending))
            # A row that was not reached goes back to IPOPT, and anchors the rest.
            wanted = max(wanted // 2, 1) if self.pending.sum() < 0.8 * len(rows) else 2 * wanted
            anchors = self._anchor_among_pending(wanted)

    def _is_extinct(self, anchor: int) -> bool:
        return self.anchors[anchor].status == "extinct"

    def _anchor_among_pending(self, count: int) -> list[int]:
        waiting = np.flatnonzero(self.pending)
        if not waiting.size:
            return []
        places = self.places[waiting]
        middle = int(((places - np.median(places, axis=0)) ** 2).sum(axis=1).argmin())
        chosen: list[int] = waiting[far_apart(places, count, middle)].tolist()
        self._anchor_each(chosen)
        return chosen

    def _anchor_each(self, rows: list[int]) -> None:
        for row in rows:
            self.pending[row] = False
            try:
                self._anchor(row)
            except InputError as error:
                self.block.say(self.where[row], status="invalid", message=str(error))

    def _anchor(self, row: int) -> None:
        template = self.template
        blindly = len(template.models) == 1 or len(self.anchors) < FEW_ANCHORS
        outcome = template.solve(self.rows, row, blindly)
        run = summarise(template.case, outcome, False, template.parameters(self.rows, row))
        self.anchors[row] = outcome
        self.block.put_run(
            self.where[row], run, "persistence" if self._is_extinct(row) else "ipopt"
        )
        for attempt in outcome.attempts:
            model = attempt.model
            for optimum in attempt.search.optima:
                if model not in self.tracks:
                    self.tracks[model] = Tracks(model, self.p[model.whole])
                self.tracks[model].add_optimum(row, optimum)
        self.rivals.suspected |= sum(track.count[row] for track in self.tracks.values()) > 1

    def _carry(self, rows: np.ndarray, sources: np.ndarray) -> None:
        """By Newton's method if every optimum of the source arrives so, and else by leaping.

        An optimum may then be gone, if the way down from it led to nothing better than the rest.
        """
        for revise in () if self.is_sparse else (False, True):
            whole = np.ones(len(rows), bool)
            for track in self.tracks.values():
                arrived = track.carry(rows[whole], sources[whole], revise)
                whole[whole] = arrived == track.count[sources[whole]]
            self._keep(rows, whole)
            rows, sources = rows[~whole], sources[~whole]
        self._record_extinct(rows)
        rows, sources = rows[self.pending[rows]], sources[self.pending[rows]]
        if not rows.size:
            return
        for track in self.tracks.values():
            track.carry(rows, sources, revise=True, far=True)
        best = self._least()[rows]
        astray = np.min([track.astray[rows] for track in self.tracks.values()], axis=0)
        self._keep(rows, np.isfinite(best) & (astray >= best))

    def _keep(self, rows: np.ndarray, settled: np.ndarray) -> None:
        for track in self.tracks.values():
            track.forget(rows[~settled])
        self.pending[rows[settled]], self.carried[rows[settled]] = False, True

    def _sound(self, anchors: list[int]) -> np.ndarray:
        return np.array(
            [
                row
                for row in anchors
                if self.anchors[row].status == "optimal"
                and all(attempt.status != "failed" for attempt in self.anchors[row].attempts)
            ],
            int,
        )

    def _record_infeasible(self, rows: np.ndarray, outcome: Outcome) -> None:
        for row, why in also_infeasible(outcome, rows, self.p).items():
            self.block.say(self.where[row], status="infeasible", solved_by="newton", message=why)
            self.pending[row] = False
