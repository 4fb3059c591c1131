"""Bounding the global optimum over all branches, and taking up any better point on the way."""

import math
import time
from typing import Any

import numpy as np

from salmonopt.inputs.cases import Case
from salmonopt.solver.bounding import bound
from salmonopt.studies.optimum.outcome import Outcome

PROVED_GAP = 1e-4


def certify(case: Case, outcome: Outcome, seconds: float) -> dict[str, Any]:
    def incumbent() -> float:
        return min((a.best.f for a in outcome.attempts if a.best), default=math.inf)

    deadline, before = time.monotonic() + seconds, incumbent()
    alive = [a for a in outcome.attempts if not a.extinct and not a.contradiction]
    # The losing branches go first: they close fast, and leave their time to the winner.
    alive.sort(key=lambda attempt: -attempt.best.f if attempt.best else -math.inf)
    least, problems = math.inf, []
    for place, attempt in enumerate(alive):
        allowed = (deadline - time.monotonic()) / min(len(alive) - place, 3)
        if allowed <= 0:
            least = -math.inf
            break
        box = case.formulation.call("box", case.parameters, attempt.model.name, otherwise={})
        found = bound(attempt.model.translation, attempt.search.p, box, incumbent(), allowed)
        least = min(least, found.least)
        problems += [found.problem] if found.problem else []
        if found.point is not None:
            limits = attempt.model.program.bounds(attempt.search.p[None])
            start = np.clip(found.point, limits.lower[0], limits.upper[0])
            f = attempt.model.program.first_order(start[None], attempt.search.p[None])[0][0, 0]
            if f < incumbent():
                attempt.search.descend(start)
    best = incumbent()
    gap = (best - least) / (abs(best) or 1) if math.isfinite(best) else math.nan
    if gap < -PROVED_GAP:
        problems.append(
            "SCIP's bound excludes a checked feasible point, so nothing is proved. If the "
            "formulation "
            "was edited, revise its box."
        )
        least, gap = -math.inf, math.inf
    return {
        "solver": "SCIP",
        "bound": outcome.attempts[0].model.translation.sense * min(least, best),
        "gap": max(gap, 0.0),
        "proved": bool(gap <= PROVED_GAP),
        "improved": bool(best < before - 1e-9 * abs(best)),
        "time_limit": seconds,
        "problems": problems,
    }
