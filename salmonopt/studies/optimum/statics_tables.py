"""Tables of what a change would do: sensitivities, one-sided prices, ranges and responses."""

import math
from dataclasses import replace
from typing import Any

from salmonopt.inputs.settings import field_of, numbers
from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.names import PRICE, is_bound
from salmonopt.modelling.parameters import about
from salmonopt.studies.optimum.reading_tables import LONG
from salmonopt.studies.optimum.run import Run
from salmonopt.studies.optimum.wording import one_of, per

MOST_COLUMNS = 8


def _parameter_values(run: Run) -> dict[str, float]:
    return run.given | numbers(run.case.parameters)


def _parameter_units(run: Run) -> dict[str, str]:
    owner = type(run.case.parameters)
    units = {label.name: label.unit for label in run.labels["parameters"]}
    return units | {
        name: about(owner, field_of(name)).unit for name in numbers(run.case.parameters)
    }


def sensitivity_table(run: Run) -> Table:
    values, units = _parameter_values(run), _parameter_units(run)
    columns = ["parameter", "value", "sensitivity", "unit", "effect_of_1%"]
    unit = run.objective_label.unit
    rows: list[list[Any]] = [
        [name, values[name], slope, per(unit, units[name]), slope * values[name] / 100 + 0.0]
        for name, slope in run.sensitivities.items()
    ]
    if len(rows) > LONG:
        rows.sort(key=lambda row: -abs(row[4]) if math.isfinite(row[4]) else 0)
    note = "The change in the best objective per unit of each parameter, and for a rise of 1%."
    if any(math.isnan(slope) for slope in run.sensitivities.values()):
        note += " There is none (-) where it differs up and down, or the model changes form."
    if run.defining and (named := [name for name in run.defining if name in run.sensitivities]):
        note += f" No money can stand for {' or '.join(named)}: the measure would change."
    table = Table("sensitivities", "Sensitivities", columns, rows, {"effect_of_1%": unit}, note)
    table.brief = 12 if len(rows) > LONG else None
    table.headings = {"effect_of_1%": "effect of a 1% rise"}
    if (in_money := run.money_sensitivities) is None:
        return table
    added = ["money_sensitivity", "per", "money_effect_of_1%"]
    return replace(
        table,
        columns=[*columns, *added],
        rows=[
            [*r, in_money[r[0]], one_of(units[r[0]]), in_money[r[0]] * r[1] / 100 + 0.0]
            for r in rows
        ],
        units=table.units | dict.fromkeys(added[::2], run.money_unit or ""),
        leading=["parameter", "value", *added],
        headings=table.headings | {added[0]: "worth", added[2]: "worth of a 1% rise"},
    )


def one_sided_table(run: Run) -> Table:
    units = {label.name: label.unit for label in run.labels["shadow_prices"]}
    in_money = run.has_money and run.present_value_prices is None
    scale = abs(run.money_slope) if in_money else 1
    unit = (run.money_unit or "") if in_money else run.objective_label.unit
    rows = [
        [
            name,
            *("infinite" if math.isinf(end) else end / scale for end in ends),
            one_of(units[name]),
        ]
        for name, ends in run.one_sided_prices.items()
    ]
    return Table(
        "one_sided_prices",
        "Prices that differ by direction",
        ["name", "loosen", "tighten", "per"],
        rows,
        {"loosen": unit, "tighten": unit},
        "More constraints bind here than are needed. The shadow price of each of these is that of "
        "loosening it alone. For an equality or a fixed variable, both figures are the change in "
        "the objective per unit added, and to loosen is to add.",
        headings={"loosen": "gain from loosening", "tighten": "cost of tightening"},
    )


def range_tables(run: Run) -> list[Table]:
    values = _parameter_values(run)
    whole = Table(
        "ranges",
        "How far each parameter can move before the kind of plan changes",
        ["parameter", "value", "low", "high", "at_low", "at_high"],
        [
            [name, values[name], low.value, high.value, low.change, high.change]
            for name, (low, high) in (run.ranges or {}).items()
        ],
        note="Between these ends, with all else held, the same limits bind and the same branch is "
        "best; the rates and prices may still move. A dash means up to the parameter's own limit.",
        in_terminal=False,
        headings={"at_low": "below that", "at_high": "above that"},
    )
    rows = [
        [
            *row[:4],
            " ".join(
                f"{side}, {what}."
                for side, what in zip(("Below", "Above"), row[4:], strict=True)
                if what
            ),
        ]
        for row in whole.rows
    ]
    columns = [*whole.columns[:4], "what_changes"]
    return [whole, replace(whole, columns=columns, rows=rows, in_terminal=True, in_files=False)]


def response_tables(run: Run) -> list[Table]:
    """A tidy one with all of them, and one of the choices, stocks and main prices."""
    found = run.responses or {}
    title = "Responses to a unit rise in each parameter"
    rows = [[name, of, slope] for name, slopes in found.items() for of, slope in slopes.items()]
    names = [variable.name for variable in run.models[0].variable_labels]
    prices = [PRICE + name for name in run.shadow_prices if not is_bound(name)]
    moving = [of for of in [*names, *prices] if any(slopes.get(of) for slopes in found.values())]
    columns = moving[:MOST_COLUMNS]
    note = "Prices are in the objective's units here. What is not listed does not move"
    note += (
        ", or is left for --all and the files."
        if len(moving) > len(columns)
        else (", or is worked out from these; --all and the files have every value.")
    )
    return [
        Table(
            "responses",
            title,
            ["parameter", "of", "response"],
            rows,
            in_terminal=False,
            folded=True,
        ),
        Table(
            "responses",
            title,
            ["parameter", *columns],
            [[name, *map(slopes.get, columns)] for name, slopes in found.items()],
            note=note,
            in_files=False,
            on_page=True,
        ),
    ]
