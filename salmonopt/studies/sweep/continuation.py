"""Solving the scenarios of one template: IPOPT at a few anchors, Newton's method for the rest."""

import numpy as np
from scipy.spatial import KDTree

from salmonopt.solver.reach import Shortfall
from salmonopt.studies.optimum import verdicts
from salmonopt.studies.optimum.outcome import ON_THE_EDGE, Outcome
from salmonopt.studies.optimum.run import summarise
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import Table
from salmonopt.studies.sweep.recording import record_extinct, record_optima
from salmonopt.studies.sweep.template import Template
from salmonopt.studies.sweep.tracks import Tracks, carry

FEW_ANCHORS = 3
MANY_ANCHORS = 12  # where there may be several local optima; more again with more parameters
SPREADING_ROUNDS = 30
MANY_ROWS, SCATTERED = 500, 0.06


def positions(rows: Table) -> np.ndarray:
    """Scenarios as points in a unit cube, by rank, so that a skewed axis is covered evenly."""
    axes = [np.zeros(len(next(iter(rows.values()))))]
    for column in rows.values():
        if column.dtype == float:
            values, ranks = np.unique(column, return_inverse=True)
            axes.append(ranks / max(len(values) - 1, 1))
    return np.column_stack(axes[1:] or axes)


def far_apart(places: np.ndarray, count: int, first: int = 0) -> list[int]:
    chosen = [first]
    distance = np.full(len(places), np.inf)
    while len(chosen) < min(count, len(places)):
        distance = np.minimum(distance, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        distance[chosen] = -1
        chosen.append(int(distance.argmax()))
    return chosen


class Continuation:
    """`where` gives each row's place in `block`."""

    def __init__(self, template: Template, rows: Table, block: Block, where: np.ndarray) -> None:
        self.template, self.rows, self.block, self.where = template, rows, block, where
        self.places = positions(rows)
        self.tracks = [
            Tracks(model.program, template.parameter_values(model, rows))
            for model in template.models
        ]
        self.margins = np.column_stack(
            [
                model.translation.persistence(track.p)
                for model, track in zip(template.models, self.tracks, strict=True)
            ]
        )
        self.alive = self.margins > 0
        self.pending: np.ndarray = self.margins.max(axis=1) > 0
        self.carried = np.zeros(len(where), bool)
        self.anchors: dict[int, Outcome] = {}
        self.several_optima = len(template.models) > 1

    def solve(self) -> None:
        if self._condition_is_stale():
            self.alive[:] = self.pending[:] = True
        if (dead := np.flatnonzero(~self.pending)).size:
            record_extinct(
                self.block, self.where[dead], self.template.models[0], self.tracks[0].p[dead]
            )
        fresh = self._anchor_among_pending(FEW_ANCHORS)
        if self.several_optima:
            fresh += self._anchor_among_pending(MANY_ANCHORS * min(self.places.shape[1], 3))
        if self.pending.sum() > MANY_ROWS:
            # A scattering of rows first gives each of the rest a near neighbour to start from.
            rest = self.pending & (np.random.default_rng(0).random(len(self.where)) > SCATTERED)
            self.pending &= ~rest
            self._settle_pending(fresh)
            self.pending, fresh = rest, list(self.anchors)
            solved = np.r_[np.flatnonzero(self.carried), self._sound(fresh)]
            # The nearest neighbour may lie across a boundary, so then try each active set in turn.
            for sources in [solved, *self._by_active_set(solved)] if solved.size else ():
                rows = np.flatnonzero(self.pending)
                self._carry(rows, self._nearest(rows, sources))
        self._settle_pending(fresh)
        if self.several_optima and self.carried.any():
            self._look_for_rivals()
        record_optima(
            self.block,
            self.where,
            self.template,
            self.rows,
            self.tracks,
            np.flatnonzero(self.carried),
        )

    def _condition_is_stale(self) -> bool:
        """Whether the most nearly viable of the extinct rows lives after all."""
        margins = self.margins.max(axis=1)
        doomed = np.flatnonzero(margins <= -ON_THE_EDGE)
        return (
            bool(doomed.size)
            and self.template.solve(self.rows, int(doomed[margins[doomed].argmax()])).status
            != "extinct"
        )

    def _by_active_set(self, rows: np.ndarray) -> list[np.ndarray]:
        """The largest groups of solved rows that have the same optima on the same active sets."""
        parts = [track.count[rows, None] for track in self.tracks]
        for slot in (slot for track in self.tracks for slot in track.slots[:1]):
            parts += [slot.points.side[rows], slot.points.row_side[rows]]
        _, group, sizes = np.unique(
            np.hstack(parts), axis=0, return_inverse=True, return_counts=True
        )
        return [rows[group.ravel() == k] for k in np.argsort(-sizes, kind="stable")[:8]]

    def _settle_pending(self, anchors: list[int]) -> None:
        wanted = 1
        while self.pending.any():
            rows = np.flatnonzero(self.pending)
            sources = self._nearest(rows, np.array(anchors))
            for anchor in anchors:
                if self.anchors[anchor].status == "infeasible":
                    alike = (self.alive[rows] == self.alive[anchor]).all(axis=1)
                    self._carry_shortfall(rows[alike & (sources == anchor)], self.anchors[anchor])
            usable = np.isin(sources, self._sound(anchors))
            self._carry(rows[usable], sources[usable])
            # A row that failed or changed its active set goes back to IPOPT, and anchors the rest.
            wanted = max(wanted // 2, 1) if self.pending.sum() < 0.8 * len(rows) else 2 * wanted
            anchors = self._anchor_among_pending(wanted, from_middle=True)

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
            outcome = self.anchors[row] = self.template.solve(self.rows, row)
            run = summarise(
                self.template.case, outcome, False, self.template.parameters(self.rows, row)
            )
            self.block.put_run(self.where[row], run, "ipopt")
            self.pending[row] = False
            for track, attempt in zip(self.tracks, outcome.attempts, strict=True):
                self.several_optima |= attempt.search.endings.count("optimal") > 1
                for optimum in attempt.search.optima:
                    track.add_optimum(row, optimum)
        return chosen

    def _nearest(self, rows: np.ndarray, sources: np.ndarray, rank: int = 1) -> np.ndarray:
        return sources[KDTree(self.places[sources]).query(self.places[rows], k=[rank])[1][:, 0]]

    def _carry(self, rows: np.ndarray, sources: np.ndarray) -> None:
        """A row is settled only if every optimum of its source arrives on the same active set."""
        alike = (self.alive[rows] == self.alive[sources]).all(axis=1)
        rows, sources = rows[alike], sources[alike]
        whole = np.ones(len(rows), bool)
        for track in self.tracks:
            whole[whole] = track.carry(rows[whole], sources[whole]) == track.count[sources[whole]]
        for track in self.tracks:
            track.forget(rows[~whole])
        self.pending[rows[whole]], self.carried[rows[whole]] = False, True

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

    def _carry_shortfall(self, rows: np.ndarray, outcome: Outcome) -> None:
        """A neighbour is infeasible too if the most that it can reach is still too little."""
        pairs = [
            (a, track)
            for a, track in zip(outcome.attempts, self.tracks, strict=True)
            if not a.extinct
        ]
        if not rows.size or not all(attempt.shortfall for attempt, _ in pairs):
            return
        short = np.ones(len(rows), bool)
        misses = []
        for attempt, track in pairs:
            shortfall: Shortfall = attempt.shortfall  # type: ignore[assignment]
            start = shortfall.nearest.optima[0].point.take(np.zeros(len(rows), int))
            least = carry(shortfall.nearest.program, start, track.p[rows]).f
            bounds = track.program.bounds(track.p[rows])
            sign = -1 if shortfall.is_floor else 1
            required = (bounds.row_lower if shortfall.is_floor else bounds.row_upper)[
                :, shortfall.row
            ]
            short &= np.isfinite(least) & (least - sign * required > 1e-9 * np.abs(required))
            misses.append((attempt, shortfall, required, sign * least))
        for k in np.flatnonzero(short):
            found = [
                verdicts.miss_of(attempt, shortfall, required[k], reached[k])
                for attempt, shortfall, required, reached in misses
            ]
            message = verdicts.describe_miss(min(found, key=verdicts.distance))
            self.block.say(
                self.where[rows[k]], status="infeasible", solved_by="newton", message=message
            )
        self.pending[rows[short]] = False

    def _look_for_rivals(self) -> None:
        """An optimum that a row's own anchor lacks may exist at the row, and be the best there."""
        carried = np.flatnonzero(self.carried)
        anchors = self._sound(list(self.anchors))
        for branch, track in enumerate(self.tracks):
            rows = carried[self.alive[carried, branch]]
            for rank in range(1, min(len(anchors), 3) + 1) if rows.size else ():
                track.carry(rows, self._nearest(rows, anchors, rank), revise=True)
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
                        untried = sources != tried[poorer]
                        tried[poorer] = sources
                        gained += track.carry(poorer[untried], sources[untried], revise=True).sum()
                if not gained:
                    break
