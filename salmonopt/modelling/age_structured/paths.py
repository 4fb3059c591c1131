"""Describing a harvest path: its rates, stock and shadow prices by year."""

import numpy as np

from salmonopt.modelling.exhibits import Chart, Line, Table
from salmonopt.modelling.schedules import last_values
from salmonopt.modelling.solution import Explanation, Solution


def classify(solution: Solution) -> str:
    """The regime, unless it is called uniform and its rates are not."""
    p = solution.parameters
    by_year = (
        {f"{solution.values[f'fishing_mortality.{t}.{i}']:.9g}" for i in p.age_classes}
        for t in range(p.years)
    )
    return "linked" if p.regime == "uniform" and any(len(r) > 1 for r in by_year) else p.regime


def explain(solution: Solution) -> Explanation:
    p = solution.parameters
    years = list(range(p.years))
    stock = {name: solution.each(name, years) for name in ("pre_adults", "spawners")}
    rates = {
        i: [solution.values[f"fishing_mortality.{t}.{i}"] for t in years] for i in p.age_classes
    }
    prices = {
        name: [solution.shadow_prices[f"{name}.{t}"] for t in years]
        for name in ("spawning", "recruitment")
    }
    columns = {
        "year": years,
        **{f"fishing_mortality.{i}": path for i, path in rates.items()},
        **stock,
        "harvest_value": solution.each("harvest_value", years),
        **{f"shadow_price.{name}": path for name, path in prices.items()},
    }
    units = {"pre_adults": "fish", "spawners": "weighted fish", "harvest_value": "thousand NOK"}
    units |= {f"shadow_price.{name}": "current value" for name in prices}
    note = "Shadow prices are in current value: welfare in that year per fish in that year."
    price_unit, brief = "welfare per fish", list(columns)
    if solution.money_prices:
        prices = {name: [solution.money_prices[f"{name}.{t}"] for t in years] for name in prices}
        in_money = {f"money_price.{name}": path for name, path in prices.items()}
        price_unit, brief = f"{solution.money_unit} per fish", [*brief[: -len(prices)], *in_money]
        columns |= in_money
        units |= dict.fromkeys(in_money, price_unit)
    units |= {f"fishing_mortality.{i}": "share" for i in rates}
    rows = list(zip(*columns.values(), strict=True))
    glimpse = sorted({*years[:12], *years[:: max(len(years) // 8, 1)], years[-1]})
    tables = [
        Table("path", "The path by year", list(columns), rows, units, note, in_terminal=False),
        Table(
            "path",
            "Selected years, with the share caught of each class",
            list(columns),
            [rows[t] for t in glimpse],
            units,
            "Prices are in the value of their own year. --out writes every year.",
            in_files=False,
            leading=brief,
            headings={f"fishing_mortality.{i}": i for i in rates},
        ),
    ]
    last = ", ".join(f"{path[-1]:.1%} of {i}" for i, path in rates.items())
    sentence = (
        f"Pre-adults go from {stock['pre_adults'][0]:,.5g} in year 0 to "
        f"{stock['pre_adults'][-1]:,.5g} in year {years[-1]}, when the fishery takes {last}."
    )
    charts = [
        Chart(title, "Year", axis, [Line(np.array(years), y, name) for name, y in lines.items()])
        for title, axis, lines in (
            ("The stock through time", "Fish (spawners weighted by fecundity)", stock),
            ("Fishing mortality through time", "Fishing mortality (share)", rates),
            ("Shadow prices through time", f"Current value ({price_unit})", prices),
        )
    ]
    found = Explanation([sentence, *last_values(p, "lice_mortality")], {}, tables, charts)
    if "lice_loss.0" in solution.values:  # copies from the first release lack it
        _add_lice(found, solution, years)
    return found


def _add_lice(found: Explanation, solution: Solution, years: list[int]) -> None:
    lice = solution.each("lice_loss", years)
    slopes = solution.model.worth([f"lice_loss.{t}" for t in years]).tolist()
    found.tables.append(
        Table(
            "lice",
            "Lice mortality by year",
            ["year", "lice_mortality", "sensitivity"],
            list(zip(years, lice, slopes, strict=True)),
            {"lice_mortality": "share", "sensitivity": "present value"},
            "The sensitivity is the change in the objective per unit of that year's mortality.",
            in_terminal=False,
        )
    )
    if len(set(lice)) > 1:
        line = Line(np.array(years), lice, "lice_mortality")
        found.charts.append(Chart("Lice through time", "Year", "Lice mortality (share)", [line]))
