"""Looking for local optima that a row was not given by the source that it was carried from."""

from collections.abc import Collection

import numpy as np

from salmonopt.studies.sweep.places import is_sparse, nearest, some
from salmonopt.studies.sweep.tracks import Tracks, kinds

NEAR_ANCHORS, SPREADING_ROUNDS = 3, 30
FEW_CHOICES = 4  # with more, faces are many, and still miss what differs in two choices at once


class Rivals:
    """`suspected` is true once there is any sign that a row can have several optima."""

    def __init__(self, tracks: Collection[Tracks], places: np.ndarray, suspected: bool) -> None:
        self.tracks, self.places, self.suspected = tracks, places, suspected
        self.is_sparse = is_sparse(places)
        self.reach = np.inf  # how far a row may be from one that has an optimum to pass on

    def try_faces(self, rows: np.ndarray) -> None:
        """At a sample, and then at all the rows if faces are seen to tell optima apart."""
        for track in self.tracks:
            choices = max(int((~track.program.positive).sum()), FEW_CHOICES)
            if self.is_sparse:
                sample = some(rows, FEW_CHOICES / choices)
            else:
                sample = np.union1d(some(rows), some(self._at_changes_of_plan(rows)))
            track.try_faces(sample)
            self.suspected |= track.count.max() > 1
            if not track.share_their_bounds().all():
                track.try_faces(np.setdiff1d(rows, sample))

    def _at_changes_of_plan(self, rows: np.ndarray) -> np.ndarray:
        """Where a rival is likeliest: on both sides of each change, in the order of the rows."""
        rows = np.sort(rows)
        changes = np.flatnonzero(np.diff(kinds(self.tracks)[rows]))
        return rows[np.union1d(changes, changes + 1)]

    def ask_neighbours(self, rows: np.ndarray, anchors: np.ndarray) -> None:
        """An optimum that a row's own source lacks may exist at the row, and be the best there."""
        for track in self.tracks if self.suspected and rows.size else ():
            if not self.is_sparse or track.model.balances is None:
                # Where scattered rows have been through this, they speak for those around them.
                ranks = NEAR_ANCHORS if self.is_sparse or self.reach > 0.5 else 0
                for rank in range(1, min(len(anchors), ranks) + 1):
                    track.carry(rows, nearest(self.places, rows, anchors, rank), revise=True)
                self._spread(track, rows, SPREADING_ROUNDS)
            elif not self._faces_suffice(track, rows):
                may_have_more = track.count[rows] < track.count.max()
                track.try_other_plans(rows[may_have_more])
                self._spread(track, rows, 1)

    @staticmethod
    def _faces_suffice(track: Tracks, rows: np.ndarray) -> bool:
        """A face is a bound, not a limit, and needs an optimum to be made from."""
        program = track.program
        simple = program.equality.all() and (~program.positive).sum() <= FEW_CHOICES
        return bool(simple and track.count[rows].all() and not track.share_their_bounds().any())

    def _spread(self, track: Tracks, rows: np.ndarray, rounds: int) -> None:
        """The rows that have more optima pass them on, until none is taken up."""
        tried = np.full(len(self.places), -1)
        for _ in range(rounds):
            gained = 0
            for held in np.unique(track.count[rows]):
                poorer, richer = rows[track.count[rows] == held], np.flatnonzero(track.count > held)
                if poorer.size and richer.size:
                    sources = nearest(self.places, poorer, richer)
                    apart = np.linalg.norm(self.places[poorer] - self.places[sources], axis=1)
                    untried = (sources != tried[poorer]) & (apart <= self.reach)
                    tried[poorer] = sources
                    gained += track.carry(
                        poorer[untried], sources[untried], revise=True, far=self.is_sparse
                    ).sum()
            if not gained:
                break
