"""Classifying an age-structured optimum: which classes are fished out, partly fished or spared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from salmonopt.modelling.age_structured.life_history import survival
from salmonopt.modelling.age_structured.recruitment import equilibrium_spawners, recruits
from salmonopt.modelling.exhibits import Bars, Chart, Level, Line, Points, Table
from salmonopt.modelling.solution import Explanation, Solution

TIE = 1e-9
PLAIN_LABELS = {
    "uniform": "One rate applies to every class",
    "fixed": "Every class is fished at the given rate",
    "no_fishing": "No class is fished",
    "tie": "Classes tie at the margin, so other splits of the catch between them are as good",
    "capped": "The cap on fishing mortality binds",
    "constrained": "A limit or cost that the ranking leaves out breaks its order",
}


def classify(solution: Solution) -> str:
    """The papers' case number, or a plain label where their pattern does not apply."""
    p = solution.parameters
    if p.regime != "selective":
        return p.regime
    values = solution.values
    ranked = sorted(
        [
            (values[f"gain_per_fecundity.{i}"], values[f"fishing_mortality.{i}"])
            for i in p.age_classes
            if values[f"return_share.{i}"] > 0
        ],
        reverse=True,
    )
    rates = [rate for _, rate in ranked]
    if not any(rates):
        return "no_fishing"
    if p.max_mortality < 1 and p.max_mortality in rates:
        return "capped"
    prices = solution.shadow_prices
    # Gains can all be zero at the peak of a dome, so nearness is judged against λ·N/B.
    near = TIE * abs(prices["recruitment"]) * values["pre_adults"] / values["spawners"]
    if sum([abs(gain - prices["spawning"]) <= near for gain, _ in ranked]) > 1:
        return "tie"
    spared = rates.count(0)
    partly_fished = len(rates) - spared - rates.count(1)
    if partly_fished > 1 or rates != sorted(rates, reverse=True):
        return "constrained"
    return _roman(2 * spared + partly_fished)


def _roman(number: int) -> str:
    units = ["", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"]
    return "x" * (number // 10) + units[number % 10]


def explain(solution: Solution, gain_unit: str) -> Explanation:
    """The ranking, each class's Kuhn-Tucker condition in words, and the papers' diagrams."""
    p = solution.parameters
    gains = solution.each("gain_per_fecundity", p.age_classes)
    rates = solution.each("fishing_mortality", p.age_classes)
    order = sorted(range(len(gains)), key=lambda k: (-gains[k], -rates[k]))
    ranking = [p.age_classes[k] for k in order]
    rows = [
        [place + 1, name, gains[k], rates[k], _condition(solution, k)]
        for place, (name, k) in enumerate(zip(ranking, order, strict=True))
    ]
    mu = solution.shadow_prices["spawning"]
    table = Table(
        "ranking",
        "Classes ranked by gain per unit of fecundity",
        ["rank", "class", "gain_per_fecundity", "fishing_mortality", "condition"],
        rows,
        units={"gain_per_fecundity": gain_unit},
        note=f"μ = {mu:.6g} is the shadow price of spawning.",
    )
    sentences = [_summary(classify(solution), ranking, [rates[k] for k in order])]
    if mu < -TIE * abs(solution.shadow_prices["recruitment"]):
        sentences.append("μ is negative: at the margin, more spawners do harm.")
    ranked_chart = Chart(
        "Gain from a catch against the value of a spawner",
        "Age class",
        f"Gain per unit of fecundity ({gain_unit})",
        [Bars(ranking, [gains[k] for k in order]), Level(mu, "shadow price μ")],
    )
    rate_chart = Chart(
        "Fishing mortality by class",
        "Age class",
        "Fishing mortality (share)",
        [Bars(p.age_classes, rates)],
    )
    charts = [_equilibrium_chart(solution), rate_chart, ranked_chart]
    return Explanation(sentences, {"ranking": ranking}, [table], charts)


def _summary(case: str, ranking: Sequence[str], rates: Sequence[float]) -> str:
    if case in ("uniform", "fixed"):
        return f"{PLAIN_LABELS[case]}: {rates[0]:.4g}."
    fates = ", ".join(
        f"{'spare' if rate == 0 else 'fish out' if rate == 1 else f'take {rate:.1%} of'} {name}"
        for name, rate in zip(ranking, rates, strict=True)
    )
    return f"{PLAIN_LABELS.get(case, f'Harvest case {case}')}: {fates}."


def _condition(solution: Solution, k: int) -> str:
    p, values, prices = solution.parameters, solution.values, solution.shadow_prices
    name = p.age_classes[k]
    spawners_at_stake = p.fecundity[k] * values[f"return_share.{name}"] * values["pre_adults"]
    if spawners_at_stake == 0:
        return "no fish return in this class, so its rate does not matter"
    surplus = values[f"gain_per_fecundity.{name}"] - prices["spawning"]
    near = TIE * abs(prices["recruitment"]) * values["pre_adults"] / values["spawners"]
    relation = "equals" if abs(surplus) <= near else "is above" if surplus > 0 else "is below"
    if p.regime != "selective":
        return f"gain {relation} μ, but the {p.regime} rate applies"
    rate = values[f"fishing_mortality.{name}"]
    fate = {0: "spared", p.max_mortality: "fished to the cap", 1: "fished out"}.get(
        rate, "partly fished"
    )
    if f"fishing_mortality.{name}.fixed" in prices:
        return f"gain {relation} μ, but its rate is fixed"
    upper, lower = (
        prices.get(f"fishing_mortality.{name}.{side}", 0) for side in ("upper", "lower")
    )
    push = upper - lower
    # What μ leaves unexplained is the price that other constraints or costs put on this class.
    other = surplus - push / spawners_at_stake
    if abs(other) <= 100 * near:
        return f"gain {relation} μ: {fate}"
    relation = "equals" if push == 0 else "is above" if push > 0 else "is below"
    return f"gain {relation} μ {other:+.4g} (for other limits or costs): {fate}"


def _equilibrium_chart(solution: Solution) -> Chart:
    p: Any = solution.parameters
    spawners, pre_adults = solution.values["spawners"], solution.values["pre_adults"]
    fecundity = np.dot(p.fecundity, solution.each("return_share", p.age_classes))
    replacement = survival(p) * p.recruits_per_spawner * fecundity
    unfished = equilibrium_spawners(p, replacement) if replacement > 1 else spawners
    axis = np.linspace(0, min(3 * spawners, max(1.1 * unfished, 1.3 * spawners)), 200)
    curve = [survival(p) * recruits(p, float(point)) for point in axis]
    return Chart(
        "Equilibrium: where the spawning line meets the recruitment curve",
        "Spawners B (fecundity-weighted fish)",
        "Pre-adults N (fish)",
        [
            Line(axis, curve, "recruitment curve", group="shared"),
            Line([0, 1.2 * spawners], [0, 1.2 * pre_adults], "spawning line", group="optimum"),
            Points([spawners], [pre_adults], group="optimum"),
        ],
    )
