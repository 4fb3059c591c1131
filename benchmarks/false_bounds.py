"""Counts the bounds of `--certify` that exclude the true optimum.

SCIP is told of an optimum that is 0.1% to 30% worse than the true one, as if the search had missed
that. A bound is false if the true optimum, which is found without salmonopt, beats it by more than
the gap that is allowed in a proof. It is withheld if a reason is given in its place, and open if
SCIP gave none in time. Assumed ranges are not used, since a bound within them claims less.
"""

import argparse
import math
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import hard_models
import numpy as np
import pyomo.environ as pyo
from hard_models import Random, oracles, spread

from salmonopt.engine.certify.certificate import known_optima
from salmonopt.engine.certify.scip import bound
from salmonopt.engine.options import Tolerance
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.translate.translation import Translation
from salmonopt.inputs.cases import load_case
from salmonopt.studies.optimum.solving import find_optimum

RESULTS = ("sound", "false", "withheld", "open")


class Trial(NamedTuple):
    branch: Branch  # the one that holds the true optimum
    p: np.ndarray
    known: np.ndarray  # the points from which the scales are taken
    optimum: float


def bundled(name: str, settings: hard_models.Parameters, optimum: float) -> Trial | None:
    outcome = find_optimum(load_case(name, settings))
    if outcome.status != "optimal":
        return None
    branch = outcome.best.disjunct.branch
    return Trial(branch, outcome.pool.p[branch][0], known_optima(outcome, branch), optimum)


def river(name: str, random: Random) -> Trial | None:
    p = oracles.random_river(random, name)
    return bundled(name, p, oracles.River(p, name == "sea_lice").optimum()[0])


def invasion(random: Random) -> Trial | None:
    p = oracles.random_invasion(random)
    return bundled("escaped_farmed", p, max(oracles.invasion_optima(p).values()))


def needle(random: Random) -> Trial:
    """A slope with one narrow dip, in random units. Only the foot of the slope is known."""
    first, second, money, row = spread(random, 1e-12, 1e12, 4).tolist()
    centre, width = random.uniform(0.05, 0.95), float(spread(random, 1e-4, 1e-2))
    depth, slope = random.uniform(0.35, 0.7), float(spread(random, 1e-4, 1e-1))
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, first)), pyo.Var(bounds=(0, second))
    m.same = pyo.Constraint(expr=row * m.y / second == row * m.x / first)
    dip = depth * pyo.exp(-(((m.y - centre * second) / (width * second)) ** 2))
    m.cost = pyo.Objective(expr=money * (1 + slope * m.x / first - dip))
    z = np.linspace(-1, 1, 20_001)
    least = (1 + slope * (centre + width * z) - depth * np.exp(-(z**2))).min()
    return Trial(Branch("main", Translation(m)), np.empty(0), np.zeros((1, 2)), money * least)


FAMILIES: dict[str, Callable[[Random], Trial | None]] = {
    "sea_lice": partial(river, "sea_lice"),
    "economic_yield": partial(river, "economic_yield"),
    "escaped_farmed": invasion,
    "needles": needle,
}


def judged(trial: Trial, worse_by: float, seconds: float) -> tuple[str, str]:
    """One of `RESULTS`, and the reason if the bound is withheld."""
    f = trial.branch.sense * trial.optimum
    found = bound(trial.branch.nlp, trial.p, trial.known, {}, f + worse_by * abs(f), seconds)
    if found.problem:
        return "withheld", found.problem
    if found.least == -math.inf:
        return "open", ""
    return "false" if found.least > f + Tolerance.proved_gap * abs(f) else "sound", ""


@np.errstate(all="ignore")
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"by default all of {', '.join(FAMILIES)}")
    parser.add_argument("--cases", type=int, default=200, help="of each family")
    parser.add_argument("--seconds", type=float, default=1.5, help="for SCIP, in each case")
    given = parser.parse_args()
    if unknown := [name for name in given.families if name not in FAMILIES]:
        parser.error(f"there is no family {unknown[0]}; choose from {', '.join(FAMILIES)}")
    print(f"{'family':15}" + "".join(f"{k:>9}" for k in (*RESULTS, "skipped", "seconds")))
    for name in given.families or FAMILIES:
        start, seeds, reasons = time.perf_counter(), defaultdict(list), defaultdict(list)
        for seed in range(given.cases):
            random = np.random.default_rng(seed)
            trial, result, reason = FAMILIES[name](random), "skipped", ""
            if trial and trial.optimum:  # nothing is a share worse than zero
                result, reason = judged(trial, float(spread(random, 1e-3, 0.3)), given.seconds)
            seeds[result].append(seed)
            if reason or result == "false":
                reasons[reason or "False."].append(seed)
        counts = "".join(f"{len(seeds[k]):9}" for k in (*RESULTS, "skipped"))
        print(f"{name:15}{counts}{time.perf_counter() - start:9.0f}", flush=True)
        for reason, listed in reasons.items():
            print(f"    {reason} Seeds: {', '.join(map(str, listed))}", flush=True)


if __name__ == "__main__":
    main()
