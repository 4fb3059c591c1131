"""Presenting runs side by side."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from salmonopt.errors import EXIT_STATUS
from salmonopt.modelling.exhibits import Bars, Chart, Level, Line, Mark, Points, Table
from salmonopt.output.content import Content
from salmonopt.studies.optimum import run_report
from salmonopt.studies.optimum.compare import Change, Compared
from salmonopt.studies.optimum.idle import warning_of


def comparison_content(compared: Compared) -> Content:
    plan, every = compared.plan, compared.runs
    first = next(iter(every.values()))
    summary = [[name, run.status, run.harvest_case, run.objective] for name, run in every.items()]
    unit = first.objective_label.unit
    tables = [
        Table(
            "runs",
            "Optima (best found)",
            ["run", "status", "harvest_case", "objective"],
            summary,
            {"objective": unit},
        ),
        *_side_by_side(compared, "values", "Values"),
        *_side_by_side(compared, "shadow_prices", run_report.price_title(first)),
    ]
    if compared.price_of_uniformity:
        tables.insert(1, _uniformity(compared, unit))
    if compared.baseline:
        tables.insert(1, _changes(compared, unit))
    for name, run in every.items():
        tables += [
            replace(
                table,
                name=f"{table.name}_{name}",
                title=f"{table.title}: {name}",
                in_terminal=table.in_terminal and name == plan.of,
            )
            for table in run.explanation.tables
        ]
    checks = [
        [check, *(run.checks.get(check) for run in every.values())]
        for check in run_report.CHECK_MEANINGS
    ]
    tables.append(Table("checks", "Checks", ["check", *every], checks, in_terminal=False))
    named = [
        *every.items(),
        *((f"baseline {name}", run) for name, run in compared.baseline.items()),
    ]
    long_rows = [[name, *row] for name, run in named for row in run_report.long_rows(run)]
    if gain := compared.gain:
        long_rows.append([None, "summary", plan.gain, gain.change, unit])
    long_rows += [
        ["uniform", "price_of_uniformity", item.member, item.slope, run_report.per(unit, "share")]
        for item in compared.price_of_uniformity
    ]
    long_rows += [
        [
            c.run,
            "change_from_baseline",
            c.quantity,
            c.change,
            unit if c.quantity == "objective" else "",
        ]
        for c in compared.changes
    ]
    warnings = compared.case.warnings
    warnings += [
        f"{name}: {text}" for name, run in named for text in run.warnings if text not in warnings
    ]
    warnings += [doubt.text for doubt in compared.doubts]
    warnings += warning_of(compared.idle)
    warnings += [
        f"{name} has no effect here: compare sets it for each run." for name in compared.overruled
    ]
    if compared.redefined:
        names = " and ".join(compared.redefined)
        warnings.append(f"The baseline has another {names}, so the objectives are not compared.")
    statuses = [
        run.status
        for name, run in named
        if run.status == "failed" or name in (plan.of, plan.over, "case")
    ]
    inputs = compared.case.inputs | {"runs": plan.runs}
    if compared.baseline:
        inputs["baseline"] = next(iter(compared.baseline.values())).case.inputs
    return Content(
        f"{compared.case.name}: {', '.join(every)}",
        _finding(compared, unit),
        tables,
        lambda: _data(compared),
        Table("compare", "", ["run", "kind", "name", "value", "unit"], long_rows),
        inputs,
        lambda: _charts(compared),
        [
            f"{name.capitalize()}: {' '.join(run_report.finding(run))}"
            for name, run in named
            if name in every or run.status != "optimal"
        ]
        + [*dict.fromkeys(note for run in every.values() for note in run.explanation.notes)],
        warnings,
        max((EXIT_STATUS[status] for status in statuses), default=0),
        compared.case.files,
    )


def _unit_free_loss(compared: Compared, change: Change) -> float:
    return -compared.more_fish(change, compared.baseline[change.run]) + 0.0


def _uniformity(compared: Compared, unit: str) -> Table:
    rows = [
        [
            item.member,
            item.rate,
            item.slope,
            ("raise" if item.slope > 0 else "lower") if item.can_move and item.slope else "keep",
            abs(item.slope) / 100 * item.can_move,
        ]
        for item in compared.price_of_uniformity
    ]
    return Table(
        "price_of_uniformity",
        "The price of uniformity: what freeing one class's rate is worth at the margin",
        ["class", "uniform_rate", "slope", "if_freed", "worth_of_one_point"],
        rows,
        {
            "uniform_rate": "share",
            "slope": run_report.per(unit, "share"),
            "worth_of_one_point": unit,
        },
        "The slope is the gain per unit rise in that rate alone. One point is a move of 0.01.",
    )


def _data(compared: Compared) -> dict[str, Any]:
    plan = compared.plan
    data: dict[str, Any] = {
        "formulation": compared.case.formulation.name,
        "runs": {name: run_report.run_data(run) for name, run in compared.runs.items()},
    }
    if gain := compared.gain:
        of, over = compared.runs[plan.of], compared.runs[plan.over]
        data[plan.gain] = gain.change
        data["differences"] = {
            name: value - over.values[name]
            for name, value in of.values.items()
            if name in over.values
        }
    if "uniform" in compared.runs:
        slopes = {item.member: item.slope for item in compared.price_of_uniformity}
        data["price_of_uniformity"] = slopes or None
    if compared.baseline:
        data["baseline"] = {
            name: run_report.run_data(run) for name, run in compared.baseline.items()
        }
        data["changes"] = _changes(compared, "").records()
    return data


def _finding(compared: Compared, unit: str) -> list[str]:
    plan, sentences = compared.plan, []
    if (gain := compared.gain) and math.isfinite(gain.change):
        size = ""
        if math.isfinite(share := compared.more_fish(gain, compared.runs[plan.over])):
            size = f", or {share:+.2%} in unit-free terms"
        elif not plan.logarithmic and unit != "utility" and math.isfinite(gain.share):
            size = f", or {gain.share:+.2%}"
        name = plan.gain.replace("_", " ")
        amount = run_report.amount(gain.change, unit)
        sentences.append(f"The {name} ({plan.of} less {plan.over}) is {amount}{size}.")
    elif gain and (voiding := [doubt.text for doubt in compared.doubts if doubt.voids]):
        sentences += [f"No {plan.gain.replace('_', ' ')} can be given.", *voiding]
    sentences += [
        f"{name.capitalize()} is {run.status}. {run.message}"
        for name, run in compared.runs.items()
        if run.status != "optimal"
    ]
    leader = plan.of if plan.of in compared.runs else next(iter(compared.runs))
    for name in dict.fromkeys([leader, plan.over]):
        if name in compared.runs and (said := compared.runs[name].explanation.sentences):
            sentences.append(f"{name.capitalize()}: {said[0][0].lower()}{said[0][1:]}")
    for change in compared.changes:
        if change.run == leader and change.quantity == "objective" and math.isfinite(change.change):
            loss = _unit_free_loss(compared, change)
            free = (
                f", a unit-free {'loss' if loss >= 0 else 'gain'} of {abs(loss):.1%}"
                if math.isfinite(loss)
                else ""
            )
            sentences.append(
                f"From the baseline, the {leader} objective changes by "
                f"{run_report.amount(change.change, unit)}{free}."
            )
    return sentences


def _changes(compared: Compared, unit: str) -> Table:
    columns = ["run", "quantity", "baseline", "case", "change", "change_share"]
    rows = [[c.run, c.quantity, c.baseline, c.case, c.change, c.share] for c in compared.changes]
    totals = [f"{name} is the sum of {stem}" for name, stem in compared.plan.totals.items()]
    note = "Here " + "; ".join([*totals, f"the objective is in {unit or 'its own unit'}."])
    if compared.plan.logarithmic:
        columns.append("unit_free_loss")
        rows = [
            [*row, _unit_free_loss(compared, c)]
            for row, c in zip(rows, compared.changes, strict=True)
        ]
        note += (
            " The change_share of a utility can depend on the currency unit. The unit-free loss "
            "does not: it is the fall in every stock that would cost as much, with the plan held."
        )
    return Table("changes", "Change from the baseline", columns, rows, note=note)


def _side_by_side(compared: Compared, kind: str, title: str) -> list[Table]:
    plan, every = compared.plan, compared.runs
    differs = kind == "values" and compared.gain is not None
    words = ["unit"] if kind == "values" else ["unit", "meaning"]
    columns = ["name", *every, *(["difference"] if differs else []), *words]

    def rows(brief: bool) -> list[list[Any]]:
        described = {}
        for run in every.values():
            for label in run_report.worth_showing(run, kind) if brief else run.labels[kind]:
                if label.name in getattr(run, kind):
                    described[label.name] = [run_report.unit_of(run, kind, label), label.meaning]
        lines = []
        for name, description in described.items():
            found = {side: getattr(run, kind).get(name, math.nan) for side, run in every.items()}
            difference = [found[plan.of] - found[plan.over]] if differs else []
            lines.append([name, *found.values(), *difference, *description[: len(words)]])
        return lines

    note = f"The difference is {plan.of} less {plan.over}." if differs else ""
    return [
        Table(kind, title, columns, rows(False), note=note, in_terminal=False),
        Table(kind, title, columns, rows(True), note=note, in_files=False),
    ]


def _charts(compared: Compared) -> list[Chart]:
    """Lay the runs' charts of one title over each other."""
    by_title: dict[str, list[tuple[str, Chart]]] = {}
    for name, run in compared.runs.items():
        for chart in run.explanation.charts:
            by_title.setdefault(chart.title, []).append((name, chart))
    charts = []
    for versions in by_title.values():
        if (
            any(isinstance(mark, Level) for _, chart in versions for mark in chart.marks)
            or len(versions) == 1
        ):
            charts += [
                replace(chart, title=f"{chart.title}: {name}") for name, chart in versions[:1]
            ]
        else:
            charts.append(replace(versions[0][1], marks=_overlaid(versions)))
    solved = {
        name: run.objective for name, run in compared.runs.items() if math.isfinite(run.objective)
    }
    if solved:
        label = next(iter(compared.runs.values())).objective_label
        axis = f"{label.name} ({label.unit})" if label.unit else label.name
        charts.append(
            Chart(
                "The best objective of each run",
                "Run",
                axis,
                [Bars(list(solved), list(solved.values()))],
            )
        )
    return charts


def _lies_on(line: Line, other: Line) -> bool:
    gap = np.abs(np.interp(line.x, other.x, other.y) - line.y)
    return bool(np.nanmedian(gap) <= 5e-4 * np.nanmax(np.abs(other.y)))


def _overlaid(versions: list[tuple[str, Chart]]) -> list[Mark]:
    every = [(name, mark) for name, chart in versions for mark in chart.marks]
    shared = [mark for _, mark in every if isinstance(mark, Line) and mark.group == "shared"]
    longest = max(shared, key=lambda line: np.max(line.x), default=None)
    # A curve can depend on the plan, as it does with stocking, and then each run has its own.
    is_common = longest is not None and all(_lies_on(line, longest) for line in shared)
    marks: list[Mark] = [longest] if longest and is_common else []
    for name, mark in every:
        if isinstance(mark, Bars):
            marks.append(replace(mark, label=name))
        elif isinstance(mark, Line | Points) and not (is_common and mark.group == "shared"):
            label = f"{mark.label}, {name}" if mark.label else ""
            marks.append(replace(mark, label=label, group=f"{mark.group or mark.label} {name}"))
    return marks
