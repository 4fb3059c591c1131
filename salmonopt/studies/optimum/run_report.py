"""Presenting one run."""

import math
from typing import Any

from salmonopt.errors import EXIT_STATUS
from salmonopt.inputs.settings import field_of, leaves, numbers
from salmonopt.modelling.exhibits import Bars, Chart, Table
from salmonopt.modelling.parameters import about
from salmonopt.output.content import Content
from salmonopt.output.plain import shown
from salmonopt.solver.checks import RESIDUALS
from salmonopt.solver.translate import Label
from salmonopt.studies.optimum.run import Run

LONG = 40  # a longer list is cut down in the terminal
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


def amount(value: float, unit: str) -> str:
    return f"{shown(value)} {unit}".strip()


def per(top: str, bottom: str) -> str:
    if not top:
        return ""
    bottom = "unit" if bottom in ("", "share", "ratio") else bottom
    return f"{top} per ({bottom})" if "/" in bottom or "per " in bottom else f"{top} per {bottom}"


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
        "infeasibility": run.infeasibility,
        "certificate": run.certificate,
        "tables": {t.name: t.records() for t in run.explanation.tables if t.in_files},
        "warnings": run.warnings,
    }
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
    sentences = [f"{name[0].upper()}{name[1:]}: {amount(run.objective, label.unit)} ({verdict})."]
    if not run.explanation.sentences and run.harvest_case:
        sentences.append(f"Harvest case: {run.harvest_case}.")
    return sentences + run.explanation.sentences


def worth_showing(run: Run, kind: str) -> list[Label]:
    """For the terminal: leave out idle bounds, and the indexed parts of a long list."""
    found: dict[str, float] = getattr(run, kind)
    labels = [label for label in run.labels[kind] if label.name in found]
    if kind == "shadow_prices":
        labels = [k for k in labels if found[k.name] or not k.name.endswith((".lower", ".upper"))]
    if len(labels) <= LONG:
        return labels
    stems = [field_of(label.name) for label in labels]
    brief = {stem for stem in set(stems) if stems.count(stem) <= 8}
    return [label for label, stem in zip(labels, stems, strict=True) if stem in brief]


def price_title(run: Run) -> str:
    return "Shadow prices" + (" (current value)" if run.present_value_prices is not None else "")


def run_content(run: Run) -> Content:
    tables = [
        *_listed(run, "values", "Values"),
        *run.explanation.tables,
        *_listed(run, "shadow_prices", price_title(run)),
    ]
    sensitivities = _sensitivities(run)
    tables.append(sensitivities)
    if len(run.branches) > 1:
        tables.append(_branches(run))
    checks = [[name, value, CHECK_MEANINGS[name]] for name, value in run.checks.items()]
    tables.append(
        Table("checks", "Checks", ["check", "result", "meaning"], checks, in_terminal=False)
    )
    notes = list(run.explanation.notes)
    if run.checks:
        largest = max(run.checks[name] for name in RESIDUALS)
        notes.append(
            f"All optimality checks passed; the largest relative residual is {largest:.0e}."
        )
    notes += _certificate(run)
    return Content(
        f"{run.case.name}: {run.status}",
        finding(run),
        tables,
        lambda: run_data(run),
        Table("run", "", ["kind", "name", "value", "unit"], long_rows(run)),
        run.case.inputs | _undeclared(run),
        lambda: [*run.explanation.charts, *_general_charts(run, sensitivities)],
        notes,
        run.warnings,
        EXIT_STATUS[run.status],
        run.case.files,
    )


def unit_of(run: Run, kind: str, label: Label) -> str:
    return label.unit if kind == "values" else per(run.objective_label.unit, label.unit)


def _listed(run: Run, kind: str, title: str) -> list[Table]:
    found = getattr(run, kind)
    columns = ["name", kind.removesuffix("s"), "unit", "meaning"]

    def rows(labels: list[Label]) -> list[list[Any]]:
        return [
            [k.name, found[k.name], unit_of(run, kind, k), k.meaning]
            for k in labels
            if k.name in found
        ]

    whole, brief = rows(run.labels[kind]), rows(worth_showing(run, kind))
    note = ""
    if left_out := len(whole) - len(brief):
        in_brief = {row[0] for row in brief}
        idle = all(row[1] == 0 for row in whole if row[0] not in in_brief)
        note = (
            "Other bounds have a price of 0."
            if idle and kind != "values"
            else f"{left_out:,} more are in --json and --out."
        )
    return [
        Table(kind, title, columns, whole, in_terminal=False),
        Table(kind, title, columns, brief, note=note, in_files=False),
    ]


def _parameter_units(run: Run) -> dict[str, str]:
    owner = type(run.case.parameters)
    units = {label.name: label.unit for label in run.labels["parameters"]}
    return units | {
        name: about(owner, field_of(name)).unit for name in numbers(run.case.parameters)
    }


def _sensitivities(run: Run) -> Table:
    values, units = run.given | numbers(run.case.parameters), _parameter_units(run)
    rows: list[list[Any]] = [
        [
            name,
            values[name],
            slope,
            per(run.objective_label.unit, units[name]),
            slope * values[name] / 100 + 0.0,
        ]
        for name, slope in run.sensitivities.items()
    ]
    if len(rows) > LONG:
        rows.sort(key=lambda row: -abs(row[4]) if math.isfinite(row[4]) else 0)
    note = "The change in the best objective per unit of each parameter, and for a rise of 1%."
    if any(math.isnan(slope) for slope in run.sensitivities.values()):
        note += " There is none (-) where the model changes form at the parameter's value."
    columns = ["parameter", "value", "sensitivity", "unit", "effect_of_1%"]
    return Table(
        "sensitivities",
        "Sensitivities",
        columns,
        rows,
        {"effect_of_1%": run.objective_label.unit},
        note,
    )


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
        more = f" and {len(listed) - 6} more" if len(listed) > 6 else ""
        notes.append(f"SCIP needed finite ranges, so this holds for {', '.join(listed[:6])}{more}.")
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
    return rows + [["sensitivity", row[0], row[2], row[3]] for row in _sensitivities(run).rows]


def _general_charts(run: Run, sensitivities: Table) -> list[Chart]:
    charts = []
    effects = sorted(
        (row for row in sensitivities.rows if abs(row[4]) > 0), key=lambda row: -abs(row[4])
    )[:12]
    if effects:
        unit = f" ({run.objective_label.unit})" if run.objective_label.unit else ""
        bars = Bars([row[0] for row in effects], [row[4] for row in effects])
        charts.append(
            Chart(
                "Effect of a 1% rise in each parameter",
                "Parameter",
                f"Change in the objective{unit}",
                [bars],
            )
        )
    if run.status == "optimal" and not run.explanation.charts:
        names = list(run.values)[:LONG]
        charts.append(
            Chart(
                "Values at the optimum",
                "Name",
                "Value (each in its own unit)",
                [Bars(names, [run.values[name] for name in names])],
            )
        )
    return charts
