"""Checking that compared runs differ as their names say, and the price of a uniform rate."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from salmonopt.engine.options import Tolerance
from salmonopt.modelling import Comparison
from salmonopt.studies.optimum.run import Run


class Doubt(NamedTuple):
    """`voids` names the runs that are not what they are called, and give no gain."""

    text: str
    voids: tuple[str, ...] = ()


class Freeing(NamedTuple):
    """What it would be worth to move one class's rate away from the common one."""

    member: str
    rate: float
    slope: float  # the improvement in the objective per unit rise in this rate alone
    can_move: bool  # the way that the slope points


def doubts(plan: Comparison, runs: dict[str, Run]) -> list[Doubt]:
    found: list[Doubt] = []
    for (first, one), (second, other) in combinations(runs.items(), 2):
        if _is_same_problem(one, other) and not any(second in item.voids for item in found):
            differing = plan.runs[first].keys() | plan.runs[second].keys()
            text = (
                f"The same model was solved for {first} and for {second}: the formulation makes no "
                f"use of {' or '.join(sorted(differing)) or 'any difference between them'} here."
            )
            found.append(Doubt(text, (first, second) if plan.of == second else (second,)))
    void = {name for item in found for name in item.voids}
    checks = {"selective": _not_selective, "uniform": _not_uniform, "fixed": _not_fixed}
    for name in runs.keys() & checks.keys() - void:
        if (names := _rates(plan, runs[name])) and (doubt := checks[name](runs[name], names)):
            found.append(doubt)
    selective, uniform = runs.get("selective"), runs.get("uniform")
    if selective and uniform and selective.status == uniform.status == "optimal":
        lead = (uniform.objective - selective.objective) * (
            1 if uniform.sense == "maximize" else -1
        )
        if lead > Tolerance.flat * abs(uniform.objective):
            text = (
                "The uniform run does better than the selective one, so either the two differ in "
                "more than their rates, or the selective optimum was missed."
            )
            found.append(Doubt(text))
    return sorted(found)


def _is_same_problem(one: Run, other: Run) -> bool:
    if [model.translation.layout for model in one.models] != [
        m.translation.layout for m in other.models
    ]:
        return False
    pairs = zip(one.models, other.models, strict=True)
    return all(a.translation.signature.is_same_problem(b.translation.signature) for a, b in pairs)


def _rates(plan: Comparison, run: Run) -> list[str]:
    found = [name for name in run.values if name.startswith(f"{plan.rates}.")]
    return found if run.status == "optimal" else []


def _unequal(run: Run, names: list[str]) -> list[float]:
    """The first set of rates, of one year or one river, that are not all the same."""
    together = defaultdict(list)
    for name in names:
        together[_place_and_member(run, name)[0]].append(run.values[name])
    return next(
        (rates for rates in together.values() if max(rates) - min(rates) > Tolerance.kkt), []
    )


def _place_and_member(run: Run, name: str) -> tuple[object, str]:
    index = run.probe.index(name) if run.probe else ()
    return index[:-1], str(index[-1])


def _not_selective(run: Run, names: list[str]) -> Doubt | None:
    if run.probe is None or run.probe.can_move_apart(names):
        return None
    if not _unequal(run, names):
        return Doubt("The run called selective has one rate for every class.", ("selective",))
    return Doubt("The run called selective cannot set its rates class by class.")


def _not_uniform(run: Run, names: list[str]) -> Doubt | None:
    if not (rates := _unequal(run, names)):
        return None
    listed = ", ".join(f"{rate:.3g}" for rate in rates)
    return Doubt(f"The run called uniform does not give every class one rate: they are {listed}.")


def _not_fixed(run: Run, names: list[str]) -> Doubt | None:
    if run.probe is None or not run.probe.can_vary(names).all():
        return None
    return Doubt("The run called fixed still chooses its rates.", ("fixed",))


def price_of_uniformity(plan: Comparison, run: Run) -> list[Freeing]:
    """Through time, a class's rate is moved in every reported year at once.

    Empty unless the rates are named expressions, and equal.
    """
    names, probe = _rates(plan, run), run.probe
    if probe is None or not names or _unequal(run, names) or not probe.is_expression(names[0]):
        return []
    by_member: dict[str, list[tuple[float, float]]] = defaultdict(list)
    dated = probe.is_dated
    for name, slope in zip(names, probe.worth(names).tolist(), strict=True):
        member = _place_and_member(run, name)[1] if dated else name.removeprefix(f"{plan.rates}.")
        by_member[member].append((run.values[name], slope))
    found = []
    for member, pairs in by_member.items():
        rates, slopes = zip(*pairs, strict=True)
        slope = sum(slopes)
        blocked = max(rates) == 0 if slope < 0 else min(rates) in probe.ceilings_reached | {1}
        found.append(Freeing(member, sum(rates) / len(rates), slope, not blocked))
    return found
