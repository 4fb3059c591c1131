"""A rough run for a river whose own data are missing or faulty.

Leaving the river out would hand its sea catch to its neighbours. Its catch alone is a poor guide,
because a closed river has none, and so is its limit alone, so the two estimates are averaged.
"""

from collections.abc import Sequence

import numpy as np

from salmonopt.studies.assessment.coastwide.river_catches import RiverStatistics
from salmonopt.studies.assessment.coastwide.runs import USUAL_CATCH_RATE, Basis, Run

METHOD = (
    "A stand-in takes the river's catch from the river statistics. Its spawners are the mean of "
    "two estimates from rivers of the same type that year: the catch raised by their median "
    "exploitation, and the limit times their median attainment. A river with only a catch or only "
    "a limit uses that one; with no such rivers, half the run is taken to be caught."
)


def fill_stand_ins(runs: Sequence[Run], statistics: RiverStatistics) -> None:
    for at, year in enumerate(runs[0].years):
        gaps = [run for run in runs if run.basis[at] == Basis.UNKNOWN]
        known = [run for run in runs if np.isfinite(run.entering[at]).all()] if gaps else []
        for kind in {run.kind for run in gaps}:
            peers = _Peers([r for r in known if r.kind == kind and not r.river.tributary], at)
            for run in (run for run in gaps if run.kind == kind):
                run.basis[at], run.catch[at] = Basis.STAND_IN, statistics.killed(run.river, year)
                run.spawners[at] = peers.spawners(run.catch[at], run.river.limit)


class _Peers:
    def __init__(self, runs: Sequence[Run], at: int) -> None:
        catch = np.array([run.catch[at] for run in runs])
        entering = np.array([run.entering[at] for run in runs])
        self.rate = np.array(USUAL_CATCH_RATE)
        if catch.any():
            self.rate = np.array(list(map(_median_rate, catch.T, entering.T)))
        # Both sexes per kg of the limit, split into classes as all the peers' spawners are.
        self.per_limit = None
        ratios = [run.spawners[at].sum() / run.river.limit for run in runs if run.river.limit]
        if any(ratios):
            spawners = (entering - catch).sum(axis=0)
            self.per_limit = np.median(ratios) * spawners / spawners.sum()

    def spawners(self, catch: np.ndarray, limit: float | None) -> np.ndarray:
        from_catch = catch / self.rate - catch
        if limit is None or self.per_limit is None:
            return from_catch
        from_limit = limit * self.per_limit
        return (from_catch + from_limit) / 2 if catch.any() else from_limit


def _median_rate(catch: np.ndarray, entering: np.ndarray) -> float:
    fished = catch > 0
    return float(np.median(catch[fished] / entering[fished])) if fished.any() else USUAL_CATCH_RATE
