"""Presenting a sweep."""

from typing import Any

import numpy as np

from salmonopt.inputs.cases import Case
from salmonopt.modelling.exhibits import Bars, Cells, Chart, Level, Line, Mark, Points, Table
from salmonopt.report.plain import shown
from salmonopt.report.result import Content
from salmonopt.report.runs import per
from salmonopt.studies.sweep.block import PRICE
from salmonopt.studies.sweep.design import LABEL, described
from salmonopt.studies.sweep.results import Rows
from salmonopt.studies.sweep.switches import MOST_SWITCHES, Switch

FEW_ROWS = 30
MOST_LINES = 6
GATHERED_AT_ONCE = 4_000_000


def sweep_content(
    case: Case, rows: Rows, switches: list[Switch] | None, asked: dict[str, Any], sources: list[Any]
) -> Content:
    design, count = rows.design, len(rows)
    units = {name: described(case, name).unit for name in design.names}
    units |= {
        name: per(rows.units["objective"], unit) if name.startswith(PRICE) else unit
        for name, unit in rows.units.items()
    }
    whole = Table("rows", "Scenarios", rows.columns, rows, units, in_terminal=False)
    cases = Table(
        "cases",
        "Harvest cases",
        ["harvest_case", "scenarios", "share"],
        [[name, n, n / count] for name, n in rows.tallies["case"].most_common()],
    )
    tables = [cases]
    finding = [f"Solved {count:,} scenarios: {_tallied(rows, 'status')}."]
    if switches is not None:
        name = design.names[0]
        found = [
            [name, switch.value, f"{switch.value:.9g}", switch.below, switch.above]
            for switch in switches
        ]
        tables += [
            Table(
                "switches",
                "Where the case switches",
                ["parameter", "value", "from", "to"],
                [row[:2] + row[3:] for row in found],
                {"value": units[name]},
                in_terminal=False,
            ),
            Table(
                "switches",
                "Where the case switches",
                [name, "from", "to"],
                [row[2:] for row in found],
                in_files=False,
            ),
        ]
        first = f", first at {name} = {switches[0].value:.6g}" if switches else ""
        finding.append(f"The case switches {len(switches)} time(s){first}.")
    elif top := cases.rows[0]:
        finding.append(f"The commonest case is {top[0]}, in {top[2]:.1%} of them.")
    if design.draws:
        tables.append(intervals := _intervals(rows, units))
        _, known, _, low, median, high, unit = intervals.rows[0]
        if known:
            among = "" if known == count else f" in the {known:,} draws that have one"
            finding.append(
                f"The objective's median is {shown(median)} {unit}{among}, with 95% from {shown(low)} to {shown(high)}."
            )
    elif count <= FEW_ROWS:
        brief = [*design.names, "status", "harvest_case", "objective", *_main_prices(rows)[:2]]
        places = [rows.columns.index(name) for name in brief]
        tables.append(
            Table(
                "rows",
                "Scenarios",
                brief,
                [[row[k] for k in places] for row in rows],
                units,
                in_files=False,
            )
        )
    methods = Table(
        "methods",
        "How the rows were solved",
        ["solved_by", "scenarios"],
        [[how, n] for how, n in rows.tallies["solved_by"].most_common() if how],
        note="Every optimal row passed the same checks as a run, and is the best found.",
        in_terminal=False,
    )
    tables += [methods, whole]
    warnings = [
        *case.warnings,
        *design.notes,
        *(f"{n:,} row(s): {remark}" for remark, n in rows.remarks.most_common(5)),
    ]
    warnings += [
        f"{n:,} scenario(s) {'failed' if status == 'failed' else 'are invalid'}; the message column says why."
        for status, n in rows.tallies["status"].items()
        if status in ("failed", "invalid")
    ]
    if switches and len(switches) >= MOST_SWITCHES:
        warnings.append(f"Only the first {MOST_SWITCHES} switches were located.")
    summaries = {table.name: table for table in tables if table.in_files and table is not whole}

    def data() -> dict[str, Any]:
        head = {
            "formulation": case.formulation.name,
            "varied": design.names,
            "scenarios": count,
            "statuses": rows.tallies["status"],
        }
        return (
            head
            | {name: table.records() for name, table in summaries.items()}
            | {"rows": whole.records()}
        )

    return Content(
        f"{case.name}: sweep of {', '.join(design.names)}",
        finding,
        tables,
        data,
        whole,
        {name: value for name, value in case.inputs.items() if name not in design.names} | asked,
        lambda: _charts(rows, units, switches or [], cases),
        [f"Solved by: {_tallied(rows, 'solved_by')}."],
        warnings,
        sources=[*case.files, *sources],
        write_csv=rows.write_csv,
    )


def _tallied(rows: Rows, name: str) -> str:
    return ", ".join(f"{n:,} {label}" for label, n in rows.tallies[name].most_common() if label)


def _main_prices(rows: Rows) -> list[str]:
    return [
        name
        for name in rows.numbers
        if name.startswith(PRICE) and not name.endswith((".lower", ".upper"))
    ]


def _intervals(rows: Rows, units: dict[str, str]) -> Table:
    names = ["objective", *(name for name in rows.numbers if name.startswith(PRICE))]
    step = max(GATHERED_AT_ONCE // len(rows), 1)
    lines = []
    for first in range(0, len(names), step):
        for name, column in zip(
            names[first : first + step], rows.gather(names[first : first + step]), strict=True
        ):
            known = column[np.isfinite(column)]
            summary = (
                [known.mean(), *np.quantile(known, [0.025, 0.5, 0.975])]
                if known.size
                else [None] * 4
            )
            lines.append([name, known.size, *summary, units[name]])
    note = "low and high hold 95% of the draws that have the quantity; an extinct or infeasible draw has no shadow prices."
    return Table(
        "intervals",
        "Intervals",
        ["name", "draws", "mean", "low", "median", "high", "unit"],
        lines,
        note=note,
    )


def _charts(rows: Rows, units: dict[str, str], switches: list[Switch], cases: Table) -> list[Chart]:
    design = rows.design

    def axis(name: str) -> str:
        return f"{name} ({units[name]})" if units.get(name) else name

    names = ["objective", *_main_prices(rows)[:4]]
    shares = Chart(
        "How often each harvest case occurs",
        "Harvest case",
        "Share of scenarios",
        [Bars([row[0] for row in cases.rows[:20]], [row[2] for row in cases.rows[:20]])],
    )
    labels, *columns = rows.gather(["case", *names])
    found = {
        name: column
        for name, column in zip(names, columns, strict=True)
        if np.isfinite(column).any()
    }
    if design.draws:
        return [*(_spread(name, axis(name), column) for name, column in found.items()), shares]
    factors = [next(iter(factor.values())) for factor in design.factors]
    if not design.is_grid or len(factors) > 2 or factors[0].dtype == factors[-1].dtype == object:
        order = design.rows(0, min(len(rows), FEW_ROWS))
        shown_names = [LABEL] if LABEL in order and len(factors) == 1 else list(order)
        captions = (
            [", ".join(shown(order[name][k]) for name in shown_names) for k in range(len(rows))]
            if len(rows) <= FEW_ROWS
            else []
        )
        return [
            *(
                Chart(
                    f"{name} by scenario",
                    ", ".join(shown_names) if captions else "Scenario (row)",
                    axis(name),
                    [
                        Bars(captions, column)
                        if captions
                        else Points(np.arange(1, len(rows) + 1), column)
                    ],
                )
                for name, column in found.items()
            ),
            shares,
        ]
    across = 0 if factors[0].dtype == float else 1
    x_name, order = design.names[across], np.argsort(factors[across])
    x = factors[across][order]

    def as_grid(column: np.ndarray) -> np.ndarray:
        return np.moveaxis(column.reshape(design.shape), across, -1).reshape(-1, len(x))[:, order]

    y_name, y = (
        (design.names[1 - across], factors[1 - across]) if len(factors) == 2 else ("", np.zeros(1))
    )
    charts = []
    if len(y) <= MOST_LINES:
        edges: list[Mark] = [
            Level(s.value, f"{s.below} to {s.above}", vertical=True) for s in switches[:8]
        ]
        for name, column in found.items():
            lines = [
                Line(x, line, f"{y_name} = {shown(value)}" if y_name else "")
                for value, line in zip(y, as_grid(column), strict=True)
            ]
            charts.append(
                Chart(f"{name} against {x_name}", axis(x_name), axis(name), [*lines, *edges])
            )
    if y_name:
        rising = np.argsort(y) if y.dtype == float else np.arange(len(y))
        rungs = y[rising] if y.dtype == float else [shown(value) for value in y]
        kinds, codes = np.unique(labels, return_inverse=True)
        maps = [
            Chart(
                "Harvest case",
                axis(x_name),
                axis(y_name),
                [Cells(x, rungs, as_grid(codes)[rising], categories=kinds.tolist())],
            )
        ]
        if not charts:
            maps += [
                Chart(
                    name,
                    axis(x_name),
                    axis(y_name),
                    [Cells(x, rungs, as_grid(column)[rising], axis(name))],
                )
                for name, column in found.items()
            ]
        charts += maps
    return charts or [shares]


def _spread(name: str, axis: str, column: np.ndarray) -> Chart:
    known, shares = column[np.isfinite(column)], np.linspace(0.005, 0.995, 199)
    low, high = np.quantile(known, [0.025, 0.975])
    marks: list[Mark] = [
        Line(np.quantile(known, shares), shares),
        Level(low, "2.5%", True),
        Level(high, "97.5%", True),
    ]
    return Chart(f"Distribution of {name}", axis, "Share of draws at or below", marks)
