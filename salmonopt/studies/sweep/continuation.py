"""Solving the scenarios of one template: IPOPT at a few anchors, Newton's method for the rest."""

import numpy as np
from scipy.spatial import KDTree

from salmonopt.errors import InputError
from salmonopt.solver.search import CLEARLY_BETTER
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome
from salmonopt.studies.optimum.run import summarise
from salmonopt.studies.sweep.audit import beaten, telling_points
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import Table
from salmonopt.studies.sweep.places import far_apart, positions
from salmonopt.studies.sweep.recording import record_extinct, record_optima
from salmonopt.studies.sweep.shortfalls import also_infeasible
from salmonopt.studies.sweep.template import Template
from salmonopt.studies.sweep.tracks import Tracks

FEW_ANCHORS = 3
MANY_ANCHORS = 5  # where there may be several local optima; more again with more parameters
NEW_KINDS = 2
SPREADING_ROUNDS = 30
AUDITS, AUDITED_ROWS = 10, 120
LONG_STEP = 0.1  # as a share of the objective
MANY_ROWS, SCATTERED = 500, 0.06


class Continuation:
    """`where` gives each row's place in `block`."""

    def __init__(self, template: Template, rows: Table, block: Block, where: np.ndarray) -> None:
        self.template, self.rows, self.block, self.where = template, rows, block, where
        self.places = positions(rows)
        self.is_sparse = self.places.shape[1] > 3
        self.p = {model: template.parameter_values(model, rows) for model in template.models}
        self.tracks: dict[BranchModel, Tracks] = {}  # for each model that an anchor has solved
        self.pending = np.ones(len(where), bool)
        self.may_be_extinct = np.ones(len(where), bool)
        self.carried = np.zeros(len(where), bool)
        self.reach = np.inf  # how far a row may be from one that has an optimum to pass on
        self.anchors: dict[int, Outcome] = {}
        self.several_optima = len(template.models) > 1 or any(
            model.translation.stocks.shared.any() for model in template.models
        )

    def solve(self) -> None:
        fresh = self._anchor_among_pending(FEW_ANCHORS)
        if self.several_optima:
            many = MANY_ANCHORS * min(self.places.shape[1], 3)
            fresh += self._anchor_among_pending(min(many, max(len(self.where) // 10, 4)))
        if self.pending.sum() > MANY_ROWS:
            # A scattering of rows first gives each of the rest a near neighbour to start from.
            rest = self.pending & (np.random.default_rng(0).random(len(self.where)) > SCATTERED)
            self.pending &= ~rest
            self._settle_pending(fresh)
            self._look_for_rivals()
            self.reach = 2 * (SCATTERED * len(self.where)) ** (-1 / self.places.shape[1])
            self.pending, fresh = rest, list(self.anchors)
            solved = np.r_[np.flatnonzero(self.carried), self._sound(fresh)]
            if solved.size:
                rows = np.flatnonzero(self.pending)
                self._carry(rows, self._nearest(rows, solved))
        self._settle_pending(fresh)
        self._anchor_new_active_sets()
        rows = self._some_carried(len(self.where) if self.is_sparse else AUDITED_ROWS)
        for track in self.tracks.values():
            self.several_optima |= track.try_far_ends(rows)
        self._look_for_rivals()
        self._audit()
        self._record_extinct(np.flatnonzero(self.carried & ~self._have_living_optima()))
        record_optima(
            self.block,
            self.where,
            self.template,
            self.rows,
            self.tracks,
            np.flatnonzero(self.carried),
        )

    def _some_carried(self, most: int) -> np.ndarray:
        rows = np.flatnonzero(self.carried)
        return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, False)

    def _audit(self) -> None:
        """A carried row that a surveyed point beats is solved afresh, and tells its neighbours."""
        audited = [m for m in self.template.models if m.program.small and not m.program.is_linear]
        for _ in range(AUDITS if audited else 0):
            rows, anchors = self._some_carried(AUDITED_ROWS), self._sound(list(self.anchors))
            if not rows.size or not anchors.size:
                return
            least = self._least()
            ranks = [1, min(2, len(anchors))]
            near = KDTree(self.places[anchors]).query(self.places[rows], ranks)[1]
            wrong = self._trail_an_unlike_neighbour(rows, least)
            for model in audited:
                points = np.array([telling_points(model, self.anchors[row]) for row in anchors])
                points = points[near].reshape(len(rows), -1, model.program.n)
                wrong |= beaten(model, self.p[model][rows], least[rows], points)
            if not wrong.any():
                return
            rows = rows[wrong]
            self._solve_afresh(rows)
            if np.allclose(self._least()[rows], least[rows], CLEARLY_BETTER, 0):
                return
            self._look_for_rivals()

    def _least(self) -> np.ndarray:
        return np.min([slot.f for track in self.tracks.values() for slot in track.slots], axis=0)

    def _kinds(self) -> np.ndarray:
        """A number for each row's best branch and active set."""
        least, kinds = self._least(), np.zeros(len(self.where), int)
        for k, track in enumerate(self.tracks.values()):
            for slot in track.slots:
                won = np.flatnonzero((slot.f == least) & np.isfinite(least))
                sides = np.c_[slot.points.side[won], slot.points.row_side[won]]
                kinds[won] = k + sides @ np.random.default_rng(k).integers(
                    2**40, size=sides.shape[1]
                )
        return kinds

    def _trail_an_unlike_neighbour(self, rows: np.ndarray, least: np.ndarray) -> np.ndarray:
        """Across a long step, an optimum can exist and yet be out of reach of Newton's method."""
        if self.is_sparse:  # no row has a neighbour that is like it
            return np.zeros(len(rows), bool)
        solved = np.flatnonzero(np.isfinite(least))
        ranks = list(range(1, min(2 * self.places.shape[1] + 1, len(solved)) + 1))
        near = solved[KDTree(self.places[solved]).query(self.places[rows], ranks)[1]]
        winner = self._kinds()
        far_better = least[near] < (least - LONG_STEP * np.abs(least))[rows, None]
        return np.asarray(((winner[near] != winner[rows, None]) & far_better).any(axis=1))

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
        kinds = self._kinds()
        unmet = rows[~np.isin(kinds[rows], kinds[list(self.anchors)])]
        found, sizes = np.unique(kinds[unmet], return_counts=True)
        groups = [unmet[kinds[unmet] == kind] for kind in found[np.argsort(-sizes)][:NEW_KINDS]]
        self._solve_afresh(np.array([group[len(group) // 2] for group in groups], int))

    def _solve_afresh(self, rows: np.ndarray) -> None:
        for track in self.tracks.values():
            track.forget(rows)
        self.carried[rows], self.pending[rows] = False, True
        self._anchor_among_pending(len(rows))

    def _settle_pending(self, anchors: list[int]) -> None:
        wanted = 1
        while self.pending.any():
            rows = np.flatnonzero(self.pending)
            living = [row for row in anchors if row in self.anchors and not self._is_extinct(row)]
            if living:
                sources = self._nearest(rows, np.array(living))
                for anchor in living:
                    if self.anchors[anchor].status == "infeasible":
                        self._record_infeasible(rows[sources == anchor], self.anchors[anchor])
                usable = np.isin(sources, self._sound(living))
                self._carry(rows[usable], sources[usable])
            if any(map(self._is_extinct, self.anchors)):
                self._record_extinct(np.flatnonzero(self.pending))
            # A row that was not reached goes back to IPOPT, and anchors the rest.
            wanted = max(wanted // 2, 1) if self.pending.sum() < 0.8 * len(rows) else 2 * wanted
            anchors = self._anchor_among_pending(wanted, from_middle=True)

    def _is_extinct(self, anchor: int) -> bool:
        return self.anchors[anchor].status == "extinct"

    def _anchor_among_pending(self, count: int, from_middle: bool = False) -> list[int]:
        waiting = np.flatnonzero(self.pending)
        if not waiting.size:
            return []
        places = self.places[waiting]
        first = (
            int(((places - np.median(places, axis=0)) ** 2).sum(axis=1).argmin())
            if from_middle
            else 0
        )
        chosen = waiting[far_apart(places, count, first)].tolist()
        for row in chosen:
            self.pending[row] = False
            try:
                self._anchor(row)
            except InputError as error:
                self.block.say(self.where[row], status="invalid", message=str(error))
        return chosen

    def _anchor(self, row: int) -> None:
        template = self.template
        outcome = template.solve(self.rows, row)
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
        self.several_optima |= sum(track.count[row] for track in self.tracks.values()) > 1

    def _nearest(self, rows: np.ndarray, sources: np.ndarray, rank: int = 1) -> np.ndarray:
        return sources[KDTree(self.places[sources]).query(self.places[rows], k=[rank])[1][:, 0]]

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
        least = self._least()[rows]
        astray = np.min([track.astray[rows] for track in self.tracks.values()], axis=0)
        self._keep(rows, np.isfinite(least) & (astray >= least))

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

    def _look_for_rivals(self) -> None:
        """An optimum that a row's own anchor lacks may exist at the row, and be the best there."""
        if not self.several_optima:
            return
        rows, anchors = np.flatnonzero(self.carried), self._sound(list(self.anchors))
        # Where scattered rows have been through this, they speak for those around them.
        asked = rows if self.reach > 0.5 else rows[:0]
        for track in self.tracks.values():
            for rank in (
                range(1, min(len(anchors), 2 if self.is_sparse else 3) + 1) if asked.size else ()
            ):
                sources = self._nearest(asked, anchors, rank)
                track.carry(asked, sources, revise=True, far=self.is_sparse)
            # Then let the rows that have more optima pass them on, until none is taken up.
            tried = np.full(len(self.where), -1)
            for _ in range(SPREADING_ROUNDS):
                gained = 0
                for held in np.unique(track.count[rows]):
                    poorer, richer = (
                        rows[track.count[rows] == held],
                        np.flatnonzero(track.count > held),
                    )
                    if poorer.size and richer.size:
                        sources = self._nearest(poorer, richer)
                        apart = np.linalg.norm(self.places[poorer] - self.places[sources], axis=1)
                        untried = (sources != tried[poorer]) & (apart <= self.reach)
                        tried[poorer] = sources
                        gained += track.carry(poorer[untried], sources[untried], revise=True).sum()
                if not gained:
                    break
