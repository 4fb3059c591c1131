"""Checking the given effort of an invasion path, and describing the path."""

from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Chart, Line, Table
from salmonopt.modelling.invasion.describing import STOCKS
from salmonopt.modelling.schedules import in_year, last_values
from salmonopt.modelling.solution import Explanation, Solution

UNITS = {
    "effort": "effort",
    "fishing_days": "days",
    **{f"{kind}.{i}": "fish" for kind in ("stock", "harvest") for i in STOCKS},
    "permit_price": "NOK/day",
    **{f"profit.{i}": "NOK" for i in STOCKS},
    "surplus": "NOK",
}
PRICES = {f"shadow_price.{i}_balance": symbol for i, symbol in zip(STOCKS, "λμ", strict=True)}
BRIEF = {"effort": "effort", "fishing_days": "days", "surplus": "surplus"}
BRIEF |= {f"stock.{i}": i for i in STOCKS} | PRICES
PULSES = (
    "Effort comes in pulses. Such a path has many local optima of nearly the same worth, so the "
    "timing of the pulses means little. An adjustment_cost smooths them."
)
HORIZON = (
    "With this little discounting, the end of the plan can show in the years reported, most of "
    "all in their prices. Raise tail_years to see whether it does."
)


def check_fixed_effort(p: Any) -> None:
    """Raises a ValueError unless each fishery has an effort, and they leave some fish."""
    fisheries = {"commercial": "fixed_effort", "recreational": "fixed_fishing_days"}
    active = {kind: name for kind, name in fisheries.items() if p.fishery in (kind, "combined")}
    for name in active.values():
        if getattr(p, name) is None:
            raise ValueError(f"regime=fixed needs {name} in a {p.fishery} fishery")
    for year in range(max(np.size(getattr(p, name)) for name in active.values())):
        for place, stock in enumerate(STOCKS[: 1 + p.invaded]):
            share = sum(
                getattr(p, f"catchability_{kind}")[place] * in_year(getattr(p, name), year)
                for kind, name in active.items()
            )
            if share > 1:
                raise ValueError(
                    f"{' with '.join(active.values())} would catch {share:.4g} times the {stock} "
                    f"stock in year {year}; effort times catchability must be at most 1"
                )


def classify(solution: Solution) -> str:
    return str(solution.parameters.regime)


def explain(solution: Solution) -> Explanation:
    p = solution.parameters
    years = list(range(p.years))

    def by_year(name: str) -> list[Any]:
        source, dotted = solution.values, name
        if name in PRICES:
            source, dotted = solution.shadow_prices, name.removeprefix("shadow_price.")
        stem, dot, member = dotted.partition(".")
        return [source.get(f"{stem}.{t}{dot}{member}") for t in years]

    path = {name: by_year(name) for name in [*UNITS, *PRICES]}
    path = {name: row for name, row in path.items() if any(item is not None for item in row)}
    native, farmed = (path[f"stock.{i}"] for i in STOCKS)
    outnumbered = next((t for t in years if farmed[t] > native[t]), None)
    sentences = [
        f"The native stock goes from {native[0]:,.0f} fish in year 0 to {native[-1]:,.0f} in year "
        f"{years[-1]}"
        + (f", and the farmed from {farmed[0]:,.0f} to {farmed[-1]:,.0f}." if any(farmed) else ".")
    ]
    if outnumbered is not None:
        sentences.append(f"Farmed fish first outnumber the natives in year {outnumbered}.")
    pulses = p.regime == "optimal" and _comes_in_pulses(path.get("effort", []))
    facts = {"year_outnumbered": outnumbered, "pulse_fishing": pulses}
    sentences += [PULSES] * pulses
    given = [f"fixed_{name}" for name in ("effort", "fishing_days") if name in path]
    sentences += last_values(p, *["escapees"] * p.invaded, *given * (p.regime == "fixed"))
    notes = [HORIZON] * ((1 + p.discount_rate) ** -p.tail_years > 0.01)
    return Explanation(sentences, facts, _tables(years, path), _charts(years, path), notes)


def _comes_in_pulses(effort: list[float]) -> bool:
    """Whether it turns sharply more often than a single pulse at the start would explain."""
    steps = np.diff(effort)
    sharp = steps[np.abs(steps) > 0.25 * max(effort, default=0)]
    return bool(np.count_nonzero(sharp[1:] * sharp[:-1] < 0) >= 3)


def _tables(years: list[int], path: dict[str, list[Any]]) -> list[Table]:
    units = UNITS | dict.fromkeys(PRICES, "NOK/fish")
    note = "Shadow prices are in current value: NOK in that year per fish added in that year."
    brief = [name for name in path if name in BRIEF]
    glimpse = sorted({*years[:6], *years[:: max(len(years) // 10, 1)], years[-1]})
    return [
        Table(
            "path",
            "The path by year",
            ["year", *path],
            list(zip(years, *path.values(), strict=True)),
            {name: units[name] for name in path},
            note,
            in_terminal=False,
        ),
        Table(
            "glimpse",
            "Selected years; λ and μ are the shadow prices of native and farmed fish",
            ["year", *(BRIEF[name] for name in brief)],
            [[t, *(path[name][t] for name in brief)] for t in glimpse],
            {BRIEF[name]: units[name] for name in brief},
            f"{note} --out writes every year.",
            in_files=False,
        ),
    ]


def _charts(years: list[int], path: dict[str, list[Any]]) -> list[Chart]:
    panels = [
        ("The stocks through time", "Stock (fish)", {f"stock.{i}": i for i in STOCKS}),
        ("Commercial effort through time", "Effort", {"effort": "effort"}),
        ("Angling through time", "Permits sold (days)", {"fishing_days": "days"}),
        ("Surplus through time", "Surplus (NOK a year)", {"surplus": "surplus"}),
        ("Shadow prices through time", "NOK per fish", dict(zip(PRICES, STOCKS, strict=True))),
    ]
    charts = []
    for title, axis, labels in panels:
        lines = [
            Line(np.array(years), np.array(path[name], float), label)
            for name, label in labels.items()
            if name in path
        ]
        charts += [Chart(title, "Year", axis, lines)] * bool(lines)
    return charts
