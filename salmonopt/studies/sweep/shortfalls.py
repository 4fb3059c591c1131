"""Carrying an infeasible anchor's verdict to the rows around it."""

from collections.abc import Mapping

import numpy as np

from salmonopt.solver.balances import Balances
from salmonopt.solver.leaping import can_leap
from salmonopt.solver.reach import Shortfall
from salmonopt.studies.optimum import verdicts
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.outcome import Outcome
from salmonopt.studies.sweep.tracks import carry


def also_infeasible(
    outcome: Outcome, rows: np.ndarray, p_of: Mapping[BranchModel, np.ndarray]
) -> dict[int, str]:
    """A neighbour is infeasible too if the most that it can reach is still too little.

    Gives the message for each such row.
    """
    attempts = [a for a in outcome.attempts if not a.extinct and not a.contradiction]
    if not rows.size or not attempts or not all(attempt.shortfall for attempt in attempts):
        return {}
    short = np.ones(len(rows), bool)
    misses = []
    for attempt in attempts:
        p = p_of[attempt.model.whole][rows]
        shortfall: Shortfall = attempt.shortfall  # type: ignore[assignment]
        start = shortfall.nearest.optima[0].point.take(np.zeros(len(rows), int))
        program = shortfall.nearest.program
        least = carry(program, start, p).f
        if can_leap(program) and (far := np.flatnonzero(np.isinf(least))).size:
            least[far] = carry(program, start.take(far), p[far], True, Balances(program)).f
        bounds = attempt.model.program.bounds(p)
        sign = -1 if shortfall.is_floor else 1
        required = (bounds.row_lower if shortfall.is_floor else bounds.row_upper)[:, shortfall.row]
        short &= np.isfinite(least) & (least - sign * required > 1e-9 * np.abs(required))
        misses.append((attempt, shortfall, required, sign * least))
    messages = {}
    for k in np.flatnonzero(short):
        found = [
            verdicts.miss_of(attempt, shortfall, required[k], reached[k])
            for attempt, shortfall, required, reached in misses
        ]
        messages[int(rows[k])] = verdicts.describe_miss(min(found, key=verdicts.distance))
    return messages
