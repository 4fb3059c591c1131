"""A coast's optimum as a manager asks about it: fisheries, limits, lice, and where they are."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonopt.modelling.coast import cases
from salmonopt.modelling.coast.tables import by_river
from salmonopt.modelling.exhibits import Chart, Places, Ranking, Table
from salmonopt.modelling.names import abridged, count
from salmonopt.modelling.solution import Explanation, Solution

LIMIT = "conservation_limit."
NAMED, LISTED, DRAWN = 3, 5, 15
OUR_ADVICE = (
    "This is salmonopt's own advice for fjords and the coast, not an official one. An effort of 1 "
    "is that of the reference years. The cost is what one more unit of effort would lose through "
    "the rivers' limits, and each river's share of that is in brackets."
)
AT_A_CORNER = (
    " Each limit is priced at the gain from loosening it alone, so limits that hold a fishery back "
    "together may show less than they cost together."
)


@dataclass
class River:
    name: str
    harvest_case: str
    limit: float
    spawners: float | None = None
    price: float | None = None
    lice_cost: float | None = None


def explain(solution: Solution) -> Explanation:
    rivers = _rivers(solution)
    fisheries, holding = _fisheries(solution)
    priced = sorted((k for k in rivers if 0 < (k.price or 0) < math.inf), key=_dearest_first)
    facts: dict[str, Any] = {
        "fisheries": cases.fishery_states(solution),
        "river_cases": {river.name: river.harvest_case for river in rivers},
        "lost": [river.name for river in rivers if river.harvest_case == "lost"],
        "no_spawners": [river.name for river in rivers if river.harvest_case == "no_spawners"],
    }
    tables = [fisheries, holding, _limit_table(rivers), _lice_table(rivers)]
    sentences = [_at_sea(facts["fisheries"], solution), _in_rivers(rivers, priced, solution)]
    for key, why in (("lost", "cannot persist"), ("no_spawners", "had no spawners to go by")):
        if facts[key]:
            sentences.append(
                f"{count(len(facts[key]), 'river')} {why}: {abridged(facts[key], LISTED)}."
            )
    charts = _charts(solution, rivers, priced)
    return Explanation(
        sentences,
        facts,
        tables,
        charts,
        assumptions=[*_still_short(solution, rivers), *_assumptions(solution.parameters)],
    )


def _dearest_first(river: River) -> float:
    return -float(np.nan_to_num(river.price or 0))


def _rivers(solution: Solution) -> list[River]:
    p, values, model = solution.parameters, solution.values, solution.model
    limits = by_river(p.rivers, "limit_kg")
    rates_of: dict[str, list[str]] = {name: [] for name in p.rivers}
    for river, weight_class in p.rivers.rows:
        rates_of[river].append(f"fishing_mortality.{river}.{weight_class}")
    rivers = []
    for name in p.rivers:
        spawners = values.get(f"spawners.{name}")
        if not spawners:
            rivers.append(
                River(name, "no_spawners" if spawners is None else "lost", limits[name], spawners)
            )
            continue
        rates = [rate for rate in rates_of[name] if rate in values]
        case = cases.river_case([values[k] for k in rates], [model.bounds(k)[1] for k in rates])
        lice = solution.sensitivities.get(f"lice_mortality.{name}", math.nan)
        price = solution.shadow_prices.get(LIMIT + name)
        rivers.append(River(name, case, limits[name], spawners, price, -lice / 100 + 0.0))
    return rivers


def _fisheries(solution: Solution) -> tuple[Table, Table]:
    states = cases.fishery_states(solution)
    own_efforts = [f"sea_effort.{name}" for name in states]
    costs = solution.model.held_back([*own_efforts, "uniform_effort"])
    rows, shares = [], []
    for (name, state), effort in zip(states.items(), own_efforts, strict=True):
        by_limit = {
            limit.removeprefix(LIMIT): cost
            for limit, cost in costs.get(effort, costs.get("uniform_effort", {})).items()
            if limit.startswith(LIMIT) and not cost <= 0
        }
        total = math.fsum(by_limit.values())
        ranked = sorted(by_limit, key=by_limit.__getitem__, reverse=True) * math.isfinite(total)
        shares += [[name, river, by_limit[river], by_limit[river] / total] for river in ranked]
        named = [f"{river} ({by_limit[river] / total:.0%})" for river in ranked[:NAMED]]
        named += [f"{len(ranked) - NAMED} more"] * (len(ranked) > NAMED)
        rows.append([name, solution.values[effort], state, total, ", ".join(named)])
    unit = "NOK per unit of effort"
    note = OUR_ADVICE + " Under one effort, the cost is the whole coast's." * (
        "uniform_effort" in costs
    )
    note += AT_A_CORNER * any(name.startswith(LIMIT) for name in solution.one_sided)
    columns = ["fishery", "effort", "state", "cost_of_limits", "held_back_by"]
    title = "Sea fisheries, and the rivers that hold them back (our advice)"
    return Table("fisheries", title, columns, rows, {"cost_of_limits": unit}, note), Table(
        "held_back",
        "Each river's share of what holds a fishery back",
        ["fishery", "river", "cost", "share"],
        shares,
        {"cost": unit, "share": "share"},
        in_terminal=False,
    )


def _limit_table(rivers: list[River]) -> Table:
    def attainment(river: River) -> float | None:
        return river.spawners / river.limit if river.limit and river.spawners is not None else None

    ranked = sorted(rivers, key=lambda river: (_dearest_first(river), attainment(river) or 0))
    return Table(
        "rivers",
        "Rivers by the price of their conservation limit",
        ["river", "limit_price", "limit", "spawners", "attainment", "harvest_case"],
        [[r.name, r.price, r.limit, r.spawners, attainment(r), r.harvest_case] for r in ranked],
        {"limit_price": "NOK per kg", "limit": "kg", "spawners": "kg", "attainment": "share"},
        "A price is the yearly gain from requiring one kg of spawning females less. A river's case "
        "runs from at_cap, through i, ii and on, to closed, as more classes are spared.",
        brief=10,
    )


def _lice_table(rivers: list[River]) -> Table:
    costs: list[list[Any]] = [[r.name, r.lice_cost] for r in rivers if r.lice_cost is not None]
    return Table(
        "lice",
        "The cost of one more percentage point of lice mortality",
        ["river", "cost"],
        sorted(costs, key=lambda row: -np.nan_to_num(row[1])),
        {"cost": "NOK a year"},
        brief=10,
    )


def _at_sea(states: dict[str, str], solution: Solution) -> str:
    if not states:
        return "There is no fishery at sea."
    parts = []
    for state in dict.fromkeys(states.values()):
        names = [name for name in states if states[name] == state]
        if len(names) == len(states) > 1 and state != cases.PARTLY_OPEN:
            return f"Every sea fishery is {state}."
        if state == cases.PARTLY_OPEN:
            state += ", at a multiple of the reference effort"
            names = [f"{name} ({solution.values[f'sea_effort.{name}']:.2g})" for name in names]
        parts.append(f"{state}: {abridged(names, NAMED)}")
    return f"Sea fisheries that are {'; '.join(parts)}."


def _in_rivers(rivers: list[River], priced: list[River], solution: Solution) -> str:
    binding = [k for k in rivers if k.price or LIMIT + k.name in solution.one_sided]
    if binding:
        opening = f"Limits bind in {len(binding):,} of {count(len(rivers), 'river')}"
        if missing := [k.name for k in binding if not math.isfinite(k.price or 0)]:
            return f"{opening}; no price can be given for {abridged(missing, NAMED)}."
        if not priced:
            return f"{opening}, but loosening any one alone would gain nothing."
        return (
            f"{opening}; the dearest is that of {priced[0].name}, at {priced[0].price:,.0f} NOK "
            "per kg of females."
        )
    short = [river for river in rivers if (river.spawners or 0) < river.limit * (1 - 1e-9)]
    among = count(len(rivers), "river")
    return f"No limit has a price; {len(short):,} of {among} fall short of theirs."


def _still_short(solution: Solution, rivers: list[River]) -> list[str]:
    short = [r.name for r in rivers if r.spawners and r.spawners < r.limit * (1 - 1e-9)]
    if not short or solution.parameters.regime == "fixed":
        return []
    return [
        f"Even under this plan, spawners stay below the limit in {count(len(short), 'river')}: "
        f"{abridged(short, LISTED)}. Where the limit is out of reach, a river need only keep "
        f"{solution.parameters.rebuilding_share:.0%} of what it would hold with no fishing. That "
        "floor is then what is priced, and it can be less than the river has today."
    ]


def _assumptions(p: Any) -> list[str]:
    def span(values: list[float], form: str) -> str:
        low, high = format(min(values), form), format(max(values), form)
        return low if low == high else f"{low} to {high}"

    at_sea = f"{span(p.sea_price, ',.6g')} NOK per kg at sea and " if p.sea_price else ""
    years = f" ({p.reference_years})" if p.reference_years else ""
    share = f", which have {p.unassessed_share:.1%} of the run" if p.unassessed_share else ""
    return [
        f"Assumed: prices of {at_sea}{span(p.river_price, ',.6g')} NOK per kg in rivers; "
        f"rods that take at most {span(p.max_river_mortality, '.0%')} of a class; a "
        f"Beverton-Holt curve on which a river's limit gives {span(p.recruitment_at_limit, '.0%')} "
        f"of its largest run; and equilibrium, in the reference years{years} and under each plan.",
        f"Left out: released fish and their value, the costs of fishing, the years that rebuilding "
        f"takes, and rivers that are not assessed{share}.",
    ]


def _charts(solution: Solution, rivers: list[River], priced: list[River]) -> list[Chart]:
    p, charts = solution.parameters, []
    if p.sea_catches:
        efforts = Ranking(list(p.sea_catches), solution.each("sea_effort", p.sea_catches))
        charts.append(Chart("Effort at sea", "Effort (1 is the reference years)", "", [efforts]))
    lousy = sorted((r for r in rivers if (r.lice_cost or 0) > 0), key=lambda r: -(r.lice_cost or 0))
    for title, axis, leaders, field in (
        ("The dearest conservation limits", "Price (NOK per kg of females)", priced, "price"),
        ("Where lice cost most", "Cost of one percentage point (NOK a year)", lousy, "lice_cost"),
    ):
        if leaders:
            bars = Ranking(
                [r.name for r in leaders[:DRAWN]], [getattr(r, field) for r in leaders[:DRAWN]]
            )
            charts.append(Chart(title, axis, "", [bars]))
    north, east = (by_river(p.rivers, name) for name in ("latitude", "longitude"))
    placed = [r for r in rivers if north[r.name] is not None and east[r.name] is not None]
    placed = [river for river in placed if math.isfinite(river.price or 0)]
    if placed and priced:
        names = [river.name for river in placed]
        places = Places(
            [east[name] for name in names],
            [north[name] for name in names],
            [river.price or 0 for river in placed],
            names,
            "Price of the limit (NOK per kg of females)",
            "limit does not bind",
        )
        charts.append(Chart("Where the limits are dear", "Longitude (°)", "Latitude (°)", [places]))
    return charts
