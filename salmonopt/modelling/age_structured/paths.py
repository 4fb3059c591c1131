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
    rows = list(zip(*columns.values(), strict=True))
    glimpse = sorted({*years[:12], *years[:: max(len(years) // 8, 1)], years[-1]})
    brief = [
        name.removeprefix("fishing_mortality.").removeprefix("shadow_price.") for name in columns
    ]
    brief_units = {
        short: units.get(name, "share caught" if name != "year" else "")
        for short, name in zip(brief, columns, strict=True)
    }
    note = "Shadow prices are in current value: welfare in that year per fish in that year."
    tables = [
        Table("path", "The path by year", list(columns), rows, units, note, in_terminal=False),
        Table(
            "glimpse",
            "Selected years; the last two columns are shadow prices",
            brief,
            [rows[t] for t in glimpse],
            brief_units,
            f"{note} --out writes every year.",
            in_files=False,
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
            ("Shadow prices through time", "Current value (welfare per fish)", prices),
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
