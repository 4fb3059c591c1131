"""Presenting a sweep."""

from contextlib import suppress
from typing import Any

import numpy as np

from salmonopt.engine.options import Switches
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import field_of
from salmonopt.modelling import names
from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.names import MONEY, PRICE
from salmonopt.output.content import Content
from salmonopt.output.plain import shown
from salmonopt.output.reading import in_words
from salmonopt.studies.optimum.idle import idle_settings, warning_of
from salmonopt.studies.optimum.wording import per, what_was_changed
from salmonopt.studies.sweep.captions import Captions
from salmonopt.studies.sweep.charts import FEW_ROWS, main_prices, sweep_charts
from salmonopt.studies.sweep.design import LABEL, described, settings_of
from salmonopt.studies.sweep.results import Rows
from salmonopt.studies.sweep.switches import Switch

MOST_CHOICES = 6
MANY_SCENARIOS = 20  # a table of so many may be a sample, and gets intervals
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
    whole = Table("rows", "Scenarios", rows.columns, rows, units, in_terminal=False, folded=True)
    words = Captions(case, design.names, units)
    meanings = [
        (k, words.of_case(k)[1])
        for k in words.in_order([*rows.tallies["case"], *(s.above for s in switches or ())])
    ]
    cases = Table(
        "cases",
        "Harvest cases",
        ["harvest_case", "scenarios", "share"],
        [[name, n, n / count] for name, n in rows.tallies["case"].most_common()],
        {"share": "share"},
        " ".join(f"{label}: {meaning}." for label, meaning in meanings if meaning),
    )
    tables = [cases]
    finding = [f"Solved {names.count(count, 'scenario')}: {_tallied(rows, 'status')}."]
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
        if len(switches) > 1:
            first += f", and last to {switches[-1].above} at {switches[-1].value:.6g}"
        times = {0: "does not switch", 1: "switches once"}.get(
            len(switches), f"switches {len(switches)} times"
        )
        finding += [f"The case {times}{first}.", *_within_a_case(rows)]
    elif top := cases.rows[0]:
        finding.append(f"The commonest case is {top[0]}, in {top[2]:.1%} of them.")
    if design.draws or (not design.is_grid and count >= MANY_SCENARIOS):
        tables.append(intervals := _intervals(rows, units))
        _, known, _, low, median, high, unit = intervals.rows[0]
        if known:
            among = "" if known == count else f" in the {known:,} draws that have one"
            finding.append(
                f"The objective's median is {shown(median)} {unit}{among}, with 95% from "
                f"{shown(low)} to {shown(high)}."
            )
    if not design.draws and count <= FEW_ROWS:
        brief = [*design.names, "status", "harvest_case", "objective", *main_prices(rows)[:2]]
        places = [rows.columns.index(name) for name in brief]
        tables.append(
            Table(
                "rows",
                "Scenarios",
                brief,
                [[row[k] for k in places] for row in rows],
                units,
                in_files=False,
                on_page=True,
            )
        )
    methods = Table(
        "methods",
        "How the rows were solved",
        ["solved_by", "scenarios"],
        [[how, n] for how, n in rows.tallies["solved_by"].most_common() if how],
        note="Every optimal row passed the same checks as a run, and is the best found.",
        in_terminal=False,
        folded=True,
    )
    tables += [methods, whole]
    warnings = [
        *case.warnings,
        *design.notes,
        *(f"{n:,} row(s): {remark}" for remark, n in rows.remarks.most_common(5)),
    ]
    warnings += [
        f"{n:,} scenario(s) {'failed' if status == 'failed' else 'are invalid'}; the message "
        "column says why."
        for status, n in rows.tallies["status"].items()
        if status in ("failed", "invalid")
    ]
    warnings += [
        f"{name} does not change the objective here; it may belong to another regime or curve."
        for name in _idle(rows)
    ]
    warnings += warning_of(_idle_settings(case, rows))
    if switches and len(switches) >= Switches.most:
        warnings.append(f"Only the first {Switches.most} switches were located.")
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
        lambda: sweep_charts(rows, words, switches or []),
        [f"Solved by: {_tallied(rows, 'solved_by')}."],
        warnings,
        sources=[*case.files, *sources],
        write_csv=rows.write_csv,
        headline=f"The best plan for {case.name} across "
        + " and ".join(map(in_words, design.names[:3]))
        + " and more" * (len(design.names) > 3),
        subject=case.formulation.summary,
        preface=what_was_changed(case, apart_from=design.names),
    )


def _within_a_case(rows: Rows) -> list[str]:
    """Two plans can share a case, as when two classes change places."""
    design, names = rows.design, [name for name in rows.numbers if name.startswith(PRICE)]
    if len(rows) * len(names) > GATHERED_AT_ONCE or not names:
        return []
    values = design.factors[0][design.names[0]]
    order = np.argsort(values)
    cases, *prices = (column[order] for column in rows.gather(["case", *names]))
    binding = np.nan_to_num(prices) != 0
    differs = (binding[:, 1:] != binding[:, :-1]).any(axis=0) & (cases[1:] == cases[:-1])
    gaps = [
        f"{values[order[k]]:.6g} and {values[order[k + 1]]:.6g}" for k in np.flatnonzero(differs)
    ]
    if not gaps:
        return []
    more = f", and in {len(gaps) - 1} more gaps" * (len(gaps) > 1)
    return [f"Within one case, the limits that bind change between {gaps[0]}{more}."]


def _idle_settings(case: Case, rows: Rows) -> list[str]:
    """Those with no effect in a few rows, and in a row for each choice that is varied."""
    design = rows.design
    picks = design.first_middle_last()
    for factor in design.factors:
        for name, values in factor.items():
            choices = dict.fromkeys(values) if values.dtype == object and name != LABEL else {}
            if len(choices) > MOST_CHOICES:
                return []
            picks += [picks[0] | {name: np.array([choice], object)} for choice in choices]
    idle = {field_of(name) for name, _ in case.settings} - set(map(field_of, design.names))
    for pick in picks:
        with suppress(InputError):
            idle &= (
                set(idle_settings(case.changed(settings_of(pick, 0)), among=idle))
                if idle
                else set()
            )
    return sorted(idle) if set(rows.tallies["status"]) != {"invalid"} else []


def _idle(rows: Rows) -> list[str]:
    """The axes of a grid along which the objective never moves."""
    design = rows.design
    if (
        not design.is_grid
        or len(rows) > GATHERED_AT_ONCE
        or set(rows.tallies["status"]) != {"optimal"}
    ):
        return []
    objective = rows.gather(["objective"])[0].reshape(design.shape)
    return [
        name
        for axis, name in enumerate(design.names)
        if design.shape[axis] > 1 and np.allclose(objective, objective.take([0], axis), 1e-13, 0)
    ]


def _tallied(rows: Rows, name: str) -> str:
    return ", ".join(f"{n:,} {label}" for label, n in rows.tallies[name].most_common() if label)


def _intervals(rows: Rows, units: dict[str, str]) -> Table:
    names = ["objective", *(name for name in rows.numbers if name.startswith((PRICE, MONEY)))]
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
    note = (
        "low and high hold 95% of the draws that have the quantity; an extinct or infeasible "
        "draw has no shadow prices."
    )
    return Table(
        "intervals",
        "Intervals",
        ["name", "draws", "mean", "low", "median", "high", "unit"],
        lines,
        note=note,
    )
