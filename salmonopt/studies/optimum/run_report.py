"""Presenting one run."""

import math
from typing import Any

from salmonopt.engine.kkt.checks import RESIDUALS
from salmonopt.engine.translate.labels import Label
from salmonopt.errors import EXIT_STATUS
from salmonopt.inputs.settings import field_of, leaves
from salmonopt.modelling.exhibits import Bars, Chart, Ranking, Table
from salmonopt.modelling.names import abridged
from salmonopt.output.content import Content
from salmonopt.studies.optimum import statics_tables
from salmonopt.studies.optimum.reading_tables import LONG, plan_tables, price_table, price_title
from salmonopt.studies.optimum.run import Run
from salmonopt.studies.optimum.wording import amount, capitalised, per, what_was_changed

CHECK_MEANINGS = {
    "feasibility": "largest relative violation of a constraint",
    "stationarity": "largest relative slope of the Lagrangian",
    "multiplier_signs": "largest relative multiplier of the wrong sign",
    "complementarity": "largest relative slack in a binding constraint",
    "second_order": "the reduced Hessian has the right sign",
    "unique_optimum": "no other point found is as good",
    "unique_multipliers": "the binding constraints are independent",
    "passed": "the point is a local optimum",
}
BRANCH_STATUS = {
    "optimal": "best on this branch",
    "local": "another local optimum",
    "edge": "improves until a stock vanishes",
    "no_feasible_point": "no feasible point found",
}


def optimality(run: Run) -> str | None:
    if run.status != "optimal":
        return None
    return "proved" if run.certificate and run.certificate["proved"] else "best found"


def run_data(run: Run) -> dict[str, Any]:
    data = {
        "schema": 1,
        "formulation": run.case.formulation.name,
        "status": run.status,
        "optimality": optimality(run),
        "message": " ".join(finding(run)),
        "objective": run.objective,
        "objective_unit": run.objective_label.unit,
        "sense": run.sense,
        "harvest_case": run.harvest_case,
        "branch": run.branch,
        "values": run.values,
        "shadow_prices": run.shadow_prices,
        "sensitivities": run.sensitivities,
        "findings": run.explanation.facts,
        "parameters": leaves(run.case.parameters) | run.case.direct | _undeclared(run),
        "checks": run.checks,
        "branches": run.branches,
        "search": run.search,
        "infeasibility": run.infeasibility,
        "certificate": run.certificate,
        "tables": {t.name: t.records() for t in run.explanation.tables if t.in_files},
        "warnings": run.warnings,
    }
    data["one_sided_prices"] = {k: ends._asdict() for k, ends in run.one_sided_prices.items()}
    if run.money_prices is not None:
        data["money_unit"], data["money_prices"] = run.money_unit, run.money_prices
        data["money_sensitivities"] = run.money_sensitivities
    if run.ranges is not None:
        data["ranges"] = {k: [edge.value for edge in ends] for k, ends in run.ranges.items()}
        data["range_changes"] = {
            k: [edge.change for edge in ends] for k, ends in run.ranges.items()
        }
    if run.responses is not None:
        data["responses"] = run.responses
    if run.present_value_prices is not None:
        data["shadow_price_basis"] = "current value"
        data["present_value_shadow_prices"] = run.present_value_prices
    return data


def _undeclared(run: Run) -> dict[str, float]:
    declared = type(run.case.parameters).model_fields
    return {name: value for name, value in run.given.items() if field_of(name) not in declared}


def finding(run: Run) -> list[str]:
    if run.status != "optimal":
        return [f"{run.status.capitalize()}.", run.message]
    label = run.objective_label
    verdict = "proved optimal" if optimality(run) == "proved" else "best found"
    name = label.meaning or "objective"
    sentences = [f"{capitalised(name)}: {amount(run.objective, label.unit)} ({verdict})."]
    if not run.explanation.sentences and run.harvest_case:
        sentences.append(f"Harvest case: {run.harvest_case}.")
    return sentences + run.explanation.sentences


def _first_price(run: Run) -> list[str]:
    """In money, if it is one that the formulation gives a meaning and no other can stand for it."""
    label = next(iter(run.labels["shadow_prices"]), None)
    if not label or not run.has_money or not label.meaning or "." in label.name:
        return []
    if not run.checks["unique_multipliers"]:
        return []
    price = amount((run.money_prices or {})[label.name], per(run.money_unit or "", label.unit))
    return [f"The price of {label.name} ({label.meaning}) is {price}."]


def in_order(runs: dict[str, Run], own: list[Table]) -> list[Table]:
    """The plan, then its prices. A large model's own tables say more than either, and lead."""
    plan, prices = plan_tables(runs), price_table(runs)
    if any(len(run.values) > 2 * LONG for run in runs.values()):
        return [*own, *plan, prices]
    return [*plan[:-1], prices, plan[-1], *own] if plan[1:] else [*plan, prices, *own]


def run_content(run: Run) -> Content:
    sensitivities = statics_tables.sensitivity_table(run)
    tables = in_order({"": run}, run.explanation.tables)
    if run.one_sided_prices:
        after_prices = [table.name for table in tables].index("shadow_prices") + 1
        tables.insert(after_prices, statics_tables.one_sided_table(run))
    tables = [
        _whole(run, "values", "Values"),
        *tables,
        _whole(run, "shadow_prices", price_title(run)),
    ]
    tables.append(sensitivities)
    tables += statics_tables.range_tables(run) if run.ranges else []
    tables += statics_tables.response_tables(run) if run.responses else []
    if len(run.branches) > 1:
        tables.append(_branches(run))
    checks = [[name, value, CHECK_MEANINGS[name]] for name, value in run.checks.items()]
    tables.append(
        Table(
            "checks",
            "Checks",
            ["check", "result", "meaning"],
            checks,
            in_terminal=False,
            folded=True,
        )
    )
    notes = [*run.explanation.notes, *run.notes]
    if run.checks:
        largest = max(run.checks[name] for name in RESIDUALS)
        notes.append(
            f"All optimality checks passed; the largest relative residual is {largest:.0e}."
        )
    notes += _certificate(run)
    return Content(
        f"{run.case.name}: {run.status}",
        finding(run) + _first_price(run),
        tables,
        lambda: run_data(run),
        Table("run", "", ["kind", "name", "value", "unit"], long_rows(run)),
        run.case.inputs | _undeclared(run),
        lambda: [*run.explanation.charts, *_general_charts(run, sensitivities)],
        notes,
        run.warnings,
        EXIT_STATUS[run.status],
        run.case.files,
        headline=f"The best plan for {run.case.name}"
        if run.status == "optimal"
        else f"No plan for {run.case.name}: {run.status}",
        subject=run.case.formulation.summary,
        preface=[*what_was_changed(run.case), *run.explanation.assumptions],
        figures_first=False,
    )


def unit_of(run: Run, kind: str, label: Label) -> str:
    return label.unit if kind == "values" else per(run.objective_label.unit, label.unit)


def _whole(run: Run, kind: str, title: str) -> Table:
    found = getattr(run, kind)
    labels = [label for label in run.labels[kind] if label.name in found]
    columns = ["name", kind.removesuffix("s"), "unit", "meaning"]
    rows = [[k.name, found[k.name], unit_of(run, kind, k), k.meaning] for k in labels]
    if kind == "shadow_prices" and run.money_prices is not None:
        columns += ["money_price", "money_unit"]
        for row, label in zip(rows, labels, strict=True):
            row += [run.money_prices[label.name], per(run.money_unit or "", label.unit)]
    return Table(kind, title, columns, rows, in_terminal=False, folded=True)


def _branches(run: Run) -> Table:
    rows = [
        [row["branch"], BRANCH_STATUS.get(row["status"], row["status"]), row["objective"]]
        for row in run.branches
    ]
    return Table(
        "branches",
        "Branches and other local optima",
        ["branch", "outcome", "objective"],
        rows,
        {"objective": run.objective_label.unit},
    )


def _certificate(run: Run) -> list[str]:
    found = run.certificate
    if found is None:
        return []
    if not math.isfinite(found["gap"]):
        return found["problems"] or [f"SCIP gave no bound within {found['time_limit']:g} s."]
    verdict = (
        "which proves it"
        if found["proved"]
        else f"which was not closed within {found['time_limit']:g} s"
    )
    notes = [
        f"SCIP bounds the global optimum at {found['bound']:.8g}: a gap of {found['gap']:.4%}, "
        f"{verdict}."
    ]
    if found["box"]:
        ranges = {name: ends for box in found["box"].values() for name, ends in box.items()}
        listed = [f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in ranges.items()]
        notes.append(f"SCIP needed finite ranges, so this holds for {abridged(listed, 6)}.")
    return notes + (
        ["SCIP found a better point than the search did; that point is reported."]
        * found["improved"]
    )


def long_rows(run: Run) -> list[list[Any]]:
    rows: list[list[Any]] = [
        ["summary", "status", run.status, ""],
        ["summary", "harvest_case", run.harvest_case, ""],
        ["summary", "objective", run.objective, run.objective_label.unit],
    ]
    if run.message:
        rows.append(["summary", "message", run.message, ""])
    if run.present_value_prices is not None:
        rows.append(["summary", "shadow_price_basis", "current value", ""])
    for kind in ("values", "shadow_prices"):
        found = getattr(run, kind)
        rows += [
            [kind.removesuffix("s"), k.name, found[k.name], unit_of(run, kind, k)]
            for k in run.labels[kind]
            if k.name in found
        ]
    slopes = statics_tables.sensitivity_table(run).rows
    rows += [["sensitivity", row[0], row[2], row[3]] for row in slopes]
    if run.has_money:
        money, prices = run.money_unit or "", run.money_prices or {}
        labels = run.labels["shadow_prices"]
        rows += [["money_price", k.name, prices[k.name], per(money, k.unit)] for k in labels]
        rows += [["money_sensitivity", row[0], row[5], per(money, row[6])] for row in slopes]
    for name, ends in run.one_sided_prices.items():
        rows += [[f"price_to_{way}", name, price, ""] for way, price in ends._asdict().items()]
    for name, (low, high) in (run.ranges or {}).items():
        rows += [["range_low", name, low.value, ""], ["range_high", name, high.value, ""]]
    for name, responses in (run.responses or {}).items():
        rows += [[f"response_to.{name}", of, slope, ""] for of, slope in responses.items()]
    return rows


def _general_charts(run: Run, sensitivities: Table) -> list[Chart]:
    charts = []
    effects = [(row[0], row[-1]) for row in sensitivities.rows if abs(row[-1]) > 0]
    if effects:
        names, sizes = zip(*sorted(effects, key=lambda pair: -abs(pair[1]))[:12], strict=True)
        unit = sensitivities.units[sensitivities.columns[-1]]
        axis = ("Worth" if run.has_money else "Change in the objective") + f" ({unit})" * bool(unit)
        charts.append(
            Chart("Effect of a 1% rise in each parameter", axis, "", [Ranking(names, sizes)])
        )
    if run.status == "optimal" and not run.explanation.charts:
        names = tuple(run.values)[:LONG]
        charts.append(
            Chart(
                "Values at the optimum",
                "Name",
                "Value (each in its own unit)",
                [Bars(names, [run.values[name] for name in names])],
            )
        )
    return charts
