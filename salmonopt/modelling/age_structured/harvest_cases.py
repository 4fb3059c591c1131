"""Classifying an age-structured optimum: which classes are fished out, partly fished or spared.

All of it is read from the model's own slopes and multipliers, through `Solution.margins`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from salmonopt.modelling.age_structured.diagrams import age_charts
from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.solution import Explanation, Margin, Solution

SAME = 1e-9
MOST_NAMED = 8
PLAIN_LABELS = {
    "uniform": "One rate applies to every class",
    "fixed": "Every class is fished at a given rate",
    "linked": "The classes' rates move together, and cannot be chosen one by one",
    "no_fishing": "No class is fished",
    "all_fished": "Every class is fished at the full rate",
    "tie": "Several classes have a gain equal to μ",
    "capped": "The cap on fishing mortality binds",
    "constrained": "A limit or a given rate breaks the papers' pattern",
    "stock_lost": "The best plan lets the stock die out",
    "unranked": "The classes are not ranked, as the model declares no Gain for its rates",
}
RELATIONS = {-1: "is below", 0: "equals", 1: "is above"}


def classify(solution: Solution) -> str:
    """The papers' case number, or a plain label where their pattern does not apply."""
    if not solution.margins:
        return "unranked"
    classes = [margin for margin in solution.margins if margin.stake]
    if not classes:
        return "stock_lost"
    if regime := _regime(solution.margins, classes):
        return regime
    spared = partly = at_the_margin = 0
    for margin in classes:
        if margin.control == "free" and margin.relation > 0 and margin.rate < 1:
            return "capped" if any(other.rate for other in classes) else "no_fishing"
        spared += margin.rate == 0
        partly += 0 < margin.rate < 1
        at_the_margin += margin.relation == 0
    if spared == len(classes):
        return "no_fishing"
    if not all(map(_follows_its_gain, classes)):
        return "linked" if any(margin.control == "linked" for margin in classes) else "constrained"
    if at_the_margin > 1:
        return "constrained" if any(margin.limited for margin in classes) else "tie"
    return roman(2 * spared + partly) or "all_fished"


def _pattern(rate: Any, relation: Any, stake: Any, limited: Any) -> list[Any]:
    """All that `classify` reads of many rows' margins, as arrays [row, class] of yes or no."""
    alike = [abs(rate - own[:, None]) > SAME * own[:, None] for own in rate.T]
    levels = [rate < 0, rate == 0, rate < 1, rate == 1]
    return [*levels, relation > 0, relation == 0, stake != 0, limited, *alike]


classify.pattern = _pattern  # type: ignore[attr-defined]  # a sweep asks once for each


def _regime(every: Sequence[Margin], classes: Sequence[Margin]) -> str:
    first = classes[0]
    if first.control == "free" and not first.limited:
        return ""
    if all(margin.control == "given" for margin in every):
        return "fixed"
    if any(abs(margin.rate - first.rate) > SAME * first.rate for margin in classes):
        return ""
    held_together = len(classes) > 1 and all(m.limited and 0 < m.rate < 1 for m in classes)
    return "uniform" if held_together or all(m.control == "linked" for m in every) else ""


def _follows_its_gain(margin: Margin) -> bool:
    """The Kuhn-Tucker condition of a rate that is free from 0 to 1."""
    return margin.relation == 0 or margin.rate == (margin.relation > 0)


def roman(number: int) -> str:
    units = ["", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"]
    return "x" * (number // 10) + units[number % 10]


def legend(label: str) -> tuple[float | None, str]:
    """A case's place on the scale from most fishing to least, if it has one, and what it means."""
    numbers = {roman(number): number for number in range(1, 41)}
    if label not in numbers:
        place = {"all_fished": 0, "no_fishing": math.inf}.get(label)
        meaning = PLAIN_LABELS.get(label, "")
        return place, meaning[:1].lower() + meaning[1:]
    spared, partly = divmod(numbers[label], 2)
    parts = [f"{spared} class{'es' * (spared > 1)} spared"] * bool(spared)
    parts += [f"1{' class' * (not spared)} partly fished"] * partly
    return numbers[label], ", ".join([*parts, "any others fished out"])


def explain(solution: Solution, gain_unit: str) -> Explanation:
    """The ranking, each class's Kuhn-Tucker condition in words, and the papers' diagrams."""
    case = classify(solution)
    if case in ("unranked", "stock_lost"):
        return Explanation([f"{PLAIN_LABELS[case]}.", *_other_choices(solution)], {"ranking": []})
    ranked = sorted(solution.margins, key=lambda m: (-m.gain if m.stake else math.inf, -m.rate))
    deaths = _deaths(solution)
    mu = ranked[0].price
    table = Table(
        "ranking",
        "Classes ranked by gain per unit of fecundity",
        ["rank", "class", "gain_per_fecundity", "fishing_mortality", "condition"],
        [
            [place, m.member, m.gain, m.rate, _condition(m, deaths.get(m.member), case)]
            for place, m in enumerate(ranked, 1)
        ],
        units={"gain_per_fecundity": gain_unit, "fishing_mortality": "share"},
    )
    scale = 1.0
    if math.isfinite(solution.money_slope) and not gain_unit.startswith(f"{solution.money_unit} "):
        scale = 1 / solution.money_slope
        gain_unit = f"{solution.money_unit} per {gain_unit.rpartition(' per ')[2]}"
        table = _in_money(table, scale, gain_unit)
    level = f"μ = {mu * scale:.6g} {gain_unit}" if math.isfinite(mu) else "μ, which is missing,"
    table.note = (
        f"{level} is the shadow price of spawning. A gain is net of every other cost, and of the "
        "price of every other constraint."
    )
    if solution.one_sided and any(margin.limited for margin in ranked):
        table.note += " At this corner, those are the multipliers that go with μ."
    sentences = [*_plan(case, ranked, deaths), *_other_choices(solution)]
    if case == "tie" and not solution.unique:
        sentences.append("Other splits of the catch between the tied classes are as good.")
    if -math.inf < mu < 0:
        sentences.append("μ is negative: at the margin, more spawners do harm.")
    facts = {"ranking": [margin.member for margin in ranked], "share_that_dies": deaths or None}
    charts, notes = age_charts(solution, ranked, gain_unit, scale)
    return Explanation(sentences, facts, [table], charts, notes)


def _in_money(ranking: Table, scale: float, unit: str) -> Table:
    return replace(
        ranking,
        columns=[*ranking.columns, "money_gain"],
        rows=[[*row, row[2] * scale] for row in ranking.rows],
        units=ranking.units | {"money_gain": unit},
        leading=["rank", "class", "money_gain", "fishing_mortality", "condition"],
        headings={"money_gain": "gain"},
    )


def _deaths(solution: Solution) -> dict[str, float]:
    """The share of each class that does not spawn, from all that the plan does to it.

    Empty if `spawning` is not a sum over the classes' `return_share`.
    """
    model, values = solution.model, solution.values
    members = [margin.member for margin in solution.margins]
    nothing_done = dict.fromkeys([*model.controls, *(f"fishing_mortality.{i}" for i in members)], 0)
    left, unfished = (
        [model.slope("spawning", f"return_share.{i}", at) for i in members]
        for at in (None, nothing_done)
    )
    shares = [values.get(f"return_share.{i}", math.nan) for i in members]
    spawners = model.slope("spawning", "spawners") * values.get("spawners", math.nan)
    unexplained = spawners + sum(share * slope for share, slope in zip(shares, left, strict=True))
    most = sum(abs(share * slope) for share, slope in zip(shares, unfished, strict=True))
    if not abs(unexplained) <= SAME * most or not all(unfished):
        return {}
    deaths = {
        i: round(1 - a / b, 12) + 0.0 for i, a, b in zip(members, left, unfished, strict=True)
    }
    return deaths if all(0 <= share <= 1 for share in deaths.values()) else {}


def _is_all_that_dies(margin: Margin, dies: float | None) -> bool:
    return dies is not None and abs(dies - margin.rate) <= SAME


def _plan(case: str, ranked: Sequence[Margin], deaths: dict[str, float]) -> list[str]:
    classes = [margin for margin in ranked if margin.stake]
    whole_story = all(_is_all_that_dies(m, deaths.get(m.member)) for m in classes)
    heading = PLAIN_LABELS.get(case, f"Harvest case {case}")
    heading += "" if whole_story else ", for fishing_mortality"
    if case == "uniform":
        plan = f"{classes[0].rate:.4g}"
    else:
        plan = ", ".join(f"{_verb(m, deaths.get(m.member))} {m.member}" for m in classes)
    if whole_story or not deaths:
        return [f"{heading}: {plan}."]
    shares = [f"{deaths[margin.member]:.1%} of {margin.member}" for margin in classes]
    return [f"{heading}: {plan}.", f"In all, {_listed(shares)} die before they spawn."]


def _verb(margin: Margin, dies: float | None) -> str:
    if _is_all_that_dies(margin, dies) and margin.rate in (0, 1):
        return "fish out" if margin.rate else "spare"
    return {0.0: "catch none of", 1.0: "catch all of"}.get(
        margin.rate, f"take {margin.rate:.1%} of"
    )


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _other_choices(solution: Solution) -> list[str]:
    others = [
        f"{name} = {solution.values[name]:,.4g}"
        for name in solution.model.controls
        if name.partition(".")[0] not in ("fishing_mortality", "uniform_mortality")
    ]
    if len(others) > MOST_NAMED:
        others[MOST_NAMED:] = [f"{len(others) - MOST_NAMED} more"]
    return [f"The plan also has {_listed(others)}."] if others else []


def _condition(margin: Margin, dies: float | None, case: str) -> str:
    if not margin.stake:
        return "its rate does not change the spawners, so it has no rank"
    gain = (
        f"gain{', net of other limits,' if margin.limited else ''} {RELATIONS[margin.relation]} μ"
    )
    if case in ("uniform", "fixed"):
        return f"{gain}, but the {case} rate applies"
    if not _follows_its_gain(margin):
        held = "capped" if margin.relation > 0 else "at its floor"
        why = {"free": held, "given": "fixed", "linked": "tied to other choices"}[margin.control]
        return f"{gain}, but its rate is {why}"
    if margin.rate not in (0, 1):
        return f"{gain}: partly fished"
    if _is_all_that_dies(margin, dies):
        return f"{gain}: {'fished out' if margin.rate else 'spared'}"
    return f"{gain}: {'all' if margin.rate else 'none'} caught by fishing_mortality"
