"""Adding ranges and responses to a run, by the route that suits its optimum."""

import math
from collections.abc import Sequence

import numpy as np

from salmonopt.engine.diagnosis.caveats import PRICES_NOT_UNIQUE
from salmonopt.engine.options import Ranges, Responses, Tolerance
from salmonopt.errors import InputError
from salmonopt.modelling.names import PRICE
from salmonopt.studies.optimum.ranges import ranges
from salmonopt.studies.optimum.rebuilding import Rebuilder
from salmonopt.studies.optimum.responses import responses
from salmonopt.studies.optimum.run import Run, solve_case

AT_A_CORNER = (
    "No {} are given at this corner, where the least change can alter which limits bind. Move a "
    "limit a little to either side, and ask again."
)
UNPOLISHED = "No ranges or responses are given, since they need an optimum that is exact."


def add_statics(run: Run, with_ranges: bool, with_responses: bool) -> None:
    """A large model gets them for the parameters whose 1% matters most."""
    if run.rebuilder is None or not (with_ranges or with_responses):
        return
    rebuilder, optimum = run.rebuilder, run.outcome.best.optimum
    if not optimum.is_exact:
        run.ranges, run.responses = ({} if k else None for k in (with_ranges, with_responses))
        run.warnings.append(UNPOLISHED)
        return
    names, disjunct = list(rebuilder.values), rebuilder.disjunct
    is_small = not disjunct.cut_short and disjunct.nlp.n * len(names) <= Ranges.most_work
    at_a_corner = run.has_open_prices or PRICES_NOT_UNIQUE in run.warnings

    def most_telling(count: int, what: str) -> list[str]:
        if is_small or len(names) <= count:
            return names
        run.notes.append(f"{what} are given for the {count} parameters whose 1% matters most.")
        effect = {k: np.nan_to_num(abs(run.sensitivities[k] * rebuilder.values[k])) for k in names}
        return sorted(names, key=effect.__getitem__, reverse=True)[:count]

    with np.errstate(all="ignore"):
        if with_ranges and at_a_corner:
            run.ranges = {}
            run.warnings.append(AT_A_CORNER.format("ranges"))
        elif with_ranges:
            chosen = most_telling(Ranges.most_ranges, "Ranges")
            run.ranges, doubts = ranges(rebuilder, run.outcome, chosen)
            run.warnings += doubts
        if with_responses and at_a_corner:
            run.responses = _on_both_sides(run, rebuilder, names if is_small else [])
            agreeing = "At this corner, a response is given only if it is the same up and down."
            run.warnings.append(agreeing if is_small else AT_A_CORNER.format("responses"))
        elif with_responses:
            run.responses = responses(
                rebuilder, optimum, most_telling(Ranges.most_responses, "Responses")
            )
            if not run.checks["unique_optimum"]:
                run.warnings.append("At a tie, the responses are those of one of the equal plans.")


def _on_both_sides(
    run: Run, rebuilder: Rebuilder, names: Sequence[str]
) -> dict[str, dict[str, float]]:
    """From fresh solves, since the Kuhn-Tucker system is singular."""

    def reported(found: Run) -> dict[str, float]:
        prices = {PRICE + name: price for name, price in found.shadow_prices.items()}
        return {"objective": found.objective} | found.values | prices

    here = reported(run)
    levels, found = np.array(list(here.values())), {}
    is_open = np.array([name.removeprefix(PRICE) in run.one_sided_prices for name in here])
    is_open &= [name.startswith(PRICE) for name in here]
    for name in names:
        slopes, steps = [], rebuilder.steps(name)
        for step in steps:
            try:
                case = run.case.changed([(name, rebuilder.values[name] + step)])
            except InputError:
                continue
            there = reported(solve_case(case, detailed=False))
            slopes.append((np.array([there.get(k, math.nan) for k in here]) - levels) / step)
        if slopes:
            noise = Tolerance.surely_feasible * np.abs(levels / steps[0])
            agree = (
                np.isclose(slopes[0], slopes[-1], Responses.same_both_ways, np.nan_to_num(noise))
                & ~is_open
            )
            mean = np.mean(slopes, axis=0)
            mean = np.where(agree, np.where(np.abs(mean) <= noise, 0, mean), math.nan)
            found[name] = dict(zip(here, mean.tolist(), strict=True))
    return found
