"""Presenting runs side by side."""

import math
from dataclasses import replace
from typing import Any

from salmonopt.errors import EXIT_STATUS
from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.studies.optimum import run_report
from salmonopt.studies.optimum.compare import Compared
from salmonopt.studies.optimum.compare_charts import comparison_charts
from salmonopt.studies.optimum.compare_finding import finding
from salmonopt.studies.optimum.idle import warning_of
from salmonopt.studies.optimum.reading_tables import labels_of, price_title
from salmonopt.studies.optimum.statics_tables import one_sided_table
from salmonopt.studies.optimum.wording import per, what_was_changed


def _tables(compared: Compared) -> list[Table]:
    plan, every = compared.plan, compared.runs
    first = next(iter(every.values()))
    summary = Table(
        "runs",
        "Optima (best found)",
        ["run", "status", "harvest_case", "objective"],
        [[name, run.status, run.harvest_case, run.objective] for name, run in every.items()],
        {"objective": compared.unit},
        headings={"objective": first.objective_label.meaning or "objective"},
    )
    own = [
        replace(
            table,
            name=f"{table.name}_{name}",
            title=f"{table.title}: {name}",
            in_terminal=table.in_terminal and (name == plan.of or table.name == "one_sided_prices"),
            folded=table.folded or name != plan.of or not table.in_terminal,
        )
        for name, run in every.items()
        for table in [*run.explanation.tables, *[one_sided_table(run)] * bool(run.one_sided_prices)]
    ]
    tables = [_changes(compared)] if compared.baseline else []
    tables += run_report.in_order(every, own)
    tables += [_uniformity(compared)] if compared.price_of_uniformity else []
    tables += [
        summary,
        _side_by_side(compared, "values", "Values"),
        _side_by_side(compared, "shadow_prices", price_title(first)),
    ]
    if compared.needs_money:
        tables.append(_side_by_side(compared, "money_prices", f"{price_title(first)} in money"))
    checks = [
        [check, *(run.checks.get(check) for run in every.values())]
        for check in run_report.CHECK_MEANINGS
    ]
    columns = ["check", *every]
    return [*tables, Table("checks", "Checks", columns, checks, in_terminal=False, folded=True)]


def comparison_content(compared: Compared) -> Content:
    plan, every, unit = compared.plan, compared.runs, compared.unit
    named = [
        *every.items(),
        *((f"baseline {name}", run) for name, run in compared.baseline.items()),
    ]
    long_rows = [[name, *row] for name, run in named for row in run_report.long_rows(run)]
    if gain := compared.gain:
        long_rows.append([None, "summary", plan.gain, gain.change, unit])
        if compared.money_unit:
            long_rows.append(
                [None, "summary", "money_gain", compared.money_gain, compared.money_unit]
            )
    if over := compared.gain_over_reference:
        long_rows.append([None, "summary", "gain_over_reference", over.change, unit])
    long_rows += [
        ["uniform", "price_of_uniformity", item.member, item.slope, per(unit, "share")]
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
    leader = compared.leader
    preface = what_was_changed(compared.case)
    headline = " against ".join(name.replace("_", " ") for name in every).capitalize()
    if compared.gain_over_reference:
        headline = "The best plan against the reference years"
    if before := compared.baseline.get(leader):
        inputs["baseline"] = next(iter(compared.baseline.values())).case.inputs
        preface = what_was_changed(every[leader].case, before.case)
        headline = "The change from the baseline"
    return Content(
        f"{compared.case.name}: {', '.join(every)}",
        finding(compared),
        _tables(compared),
        lambda: _data(compared),
        Table("compare", "", ["run", "kind", "name", "value", "unit"], long_rows),
        inputs,
        lambda: comparison_charts(compared),
        [
            f"{name.capitalize()}: {' '.join(run_report.finding(run))}"
            for name, run in named
            if run.status != "optimal" or (name in every and run.explanation.sentences[1:])
        ]
        + [
            *dict.fromkeys(
                note for run in every.values() for note in [*run.explanation.notes, *run.notes]
            )
        ],
        warnings,
        max((EXIT_STATUS[status] for status in statuses), default=0),
        compared.files,
        headline=f"{headline}: {compared.case.name}",
        subject=compared.case.formulation.summary,
        preface=[*preface, *every[leader].explanation.assumptions],
        figures_first=False,
    )


def _uniformity(compared: Compared) -> Table:
    uniform, unit = compared.runs["uniform"], compared.unit
    rows: list[list[Any]] = [
        [
            item.member,
            item.rate,
            item.slope,
            ("raise" if item.slope > 0 else "lower") if item.can_move and item.slope else "keep",
            abs(item.slope) / 100 * item.can_move,
        ]
        for item in compared.price_of_uniformity
    ]
    table = Table(
        "price_of_uniformity",
        "The price of uniformity: what freeing one class's rate is worth at the margin",
        ["class", "uniform_rate", "slope", "if_freed", "worth_of_one_point"],
        rows,
        {"uniform_rate": "share", "slope": per(unit, "share"), "worth_of_one_point": unit},
        "One point is a move of 0.01 in that rate alone.",
        brief=10 if len(rows) > 20 else None,
        headings={"money_for_one_point": "worth of one point"},
    )
    if len(rows) > 20:
        rows.sort(key=lambda row: -row[-1])
    if compared.needs_money and uniform.has_money:
        table.columns = [*table.columns, "money_for_one_point"]
        table.rows = [[*row, row[-1] / abs(uniform.money_slope)] for row in rows]
        table.units["money_for_one_point"] = compared.money_unit
    table.leading = ["class", "uniform_rate", "if_freed", table.columns[-1]]
    return table


def _data(compared: Compared) -> dict[str, Any]:
    plan = compared.plan
    data: dict[str, Any] = {
        "formulation": compared.case.formulation.name,
        "runs": {name: run_report.run_data(run) for name, run in compared.runs.items()},
    }
    if gain := compared.gain:
        of, over = compared.runs[plan.of], compared.runs[plan.over]
        data[plan.gain] = gain.change
        if compared.money_unit:
            data["money_gain"], data["money_unit"] = compared.money_gain, compared.money_unit
        data["differences"] = {
            name: value - over.values[name]
            for name, value in of.values.items()
            if name in over.values
        }
    if rise := compared.gain_over_reference:
        data["gain_over_reference"] = rise.change
    if "uniform" in compared.runs:
        slopes = {item.member: item.slope for item in compared.price_of_uniformity}
        data["price_of_uniformity"] = slopes or None
    if compared.baseline:
        data["baseline"] = {
            name: run_report.run_data(run) for name, run in compared.baseline.items()
        }
        data["changes"] = _changes(compared).records()
    return data


def _changes(compared: Compared) -> Table:
    columns = ["run", "quantity", "baseline", "case", "change", "change_share"]
    changes, unit = compared.changes, compared.unit or "its own unit"
    rows = [[c.run, c.quantity, c.baseline, c.case, c.change, c.share] for c in changes]
    totals = [f"{name} is the sum of {stem}" for name, stem in compared.plan.totals.items()]
    note = "Here " + "; ".join([*totals, f"the objective is in {unit}."])
    more = {}
    if compared.plan.logarithmic:
        more["unit_free_loss"] = compared.unit_free_loss
        note += (
            " The relative change of a utility can depend on the currency unit. The unit-free loss "
            "does not: it is the fall in every stock that would cost as much, with the plan held."
        )
    if compared.money_unit:
        more["money_change"] = compared.money_change
    for row, change in zip(rows, changes, strict=True):
        row += [measure(change) for measure in more.values()]
    return Table(
        "changes",
        "Change from the baseline",
        [*columns, *more],
        rows,
        {"change_share": "share", "unit_free_loss": "share", "money_change": compared.money_unit},
        note,
        leading=[*(name for name in columns if name != "change" or not more), *more],
        headings={
            "change_share": "relative change",
            "unit_free_loss": "unit-free loss",
            "money_change": "in money",
        },
    )


def _side_by_side(compared: Compared, kind: str, title: str) -> Table:
    plan, every = compared.plan, compared.runs
    differs = kind == "values" and compared.gain is not None
    words = ["unit"] if kind == "values" else ["unit", "meaning"]
    top = compared.money_unit if kind == "money_prices" else compared.unit
    rows = []
    for label in labels_of(every, "values" if kind == "values" else "shadow_prices"):
        found = {
            side: (getattr(run, kind) or {}).get(label.name, math.nan)
            for side, run in every.items()
        }
        difference = [found[plan.of] - found[plan.over]] if differs else []
        described = [label.unit] if kind == "values" else [per(top, label.unit), label.meaning]
        rows.append([label.name, *found.values(), *difference, *described])
    columns = ["name", *every, *(["difference"] if differs else []), *words]
    note = f"The difference is {plan.of} less {plan.over}." if differs else ""
    return Table(kind, title, columns, rows, note=note, in_terminal=False, folded=True)
