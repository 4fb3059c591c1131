"""Presenting the replication, and redrawing the papers' figures from our own results."""

from collections import Counter
from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np

from salmonopt.inputs.cases import load_case
from salmonopt.modelling.exhibits import Chart, Line, Mark, Points, Table
from salmonopt.modelling.invasion import growth_curve
from salmonopt.output.content import Content
from salmonopt.output.progress import counted
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.policy.analysis import problem_of, solve_policy
from salmonopt.studies.policy.report import policy_chart
from salmonopt.studies.replication.kope import FISHERIES, Finding, case_of
from salmonopt.studies.replication.tables import Replication
from salmonopt.studies.sweep.chunks import solve_rows

MISMATCH_STATUS = 4
LIU = "Liu, Olaussen and Skonhoft"


def replication_content(found: list[Replication], stated: list[Finding]) -> Content:
    verdicts = Counter(item.verdict for item in found)
    whole = Table(
        "values",
        "Printed beside computed",
        [*(item.name for item in fields(Replication)), "verdict"],
        [[*astuple(item), item.verdict] for item in found],
        in_terminal=False,
    )
    brief = ["formulation", "table", "settings", "quantity", "printed", "computed"]

    def listed(name: str, title: str, verdict: str, extra: list[str]) -> Table:
        rows = [
            [getattr(item, column) for column in brief + extra]
            for item in found
            if item.verdict == verdict
        ]
        return Table(
            name, title, brief + [column.replace("note", "evidence") for column in extra], rows
        )

    groups: dict[tuple[str, str, str], list[Replication]] = {}
    for item in found:
        groups.setdefault((item.formulation, item.table, item.settings), []).append(item)
    in_terminal = [
        Table(
            "values",
            f"{name}, table {table}: {settings or 'baseline'}",
            ["quantity", "printed", "computed", "verdict"],
            [[i.quantity, i.printed, i.computed, i.verdict] for i in items],
            in_files=False,
        )
        for (name, table, settings), items in groups.items()
    ]
    corrections = listed("corrections", "Corrections to the printed values", "corrected", ["note"])
    finding = (
        f"Of {len(found)} published values, {verdicts['match']} match as printed, "
        f"{verdicts['corrected']} match a documented correction, and {verdicts['mismatch']} do "
        "not match."
    )
    held = Counter(item.verdict for item in stated)
    findings = Table(
        "findings",
        "Kope's stated findings",
        [*(item.name for item in fields(Finding)), "verdict"],
        [[*astuple(item), item.verdict] for item in stated],
        note="A finding matches if the first of the two values compared is the larger.",
        in_terminal=False,
    )
    findings_in_brief = replace(
        findings,
        columns=["figure", "finding", "larger", "smaller", "verdict"],
        rows=[[i.figure, i.finding, i.larger, i.smaller, i.verdict] for i in stated],
        note=" ".join(
            [findings.note, *(f"Figure {i.figure}: {i.evidence}" for i in stated if i.evidence)]
        ),
        in_terminal=True,
        in_files=False,
    )
    of_kope = (
        f"Of {len(stated)} checks of Kope's findings, {held['match']} match as stated, "
        f"{held['corrected']} a documented correction, and {held['mismatch']} do not match."
    )
    return Content(
        "The published tables, recomputed",
        [finding, of_kope],
        [
            *in_terminal,
            findings_in_brief,
            findings,
            corrections,
            listed("mismatches", "Mismatches", "mismatch", ["tolerance"]),
            whole,
        ],
        lambda: {
            "counts": {name: verdicts[name] for name in ("match", "corrected", "mismatch")},
            "values": whole.records(),
            "findings": findings.records(),
        },
        whole,
        {"published_values": len(found)},
        _paper_figures,
        exit_status=MISMATCH_STATUS if verdicts["mismatch"] or held["mismatch"] else 0,
    )


def _paper_figures() -> list[Chart]:
    return [_equilibrium_diagram(), _growth_curves(), *_influx_panels(), *_contour_maps()]


def _equilibrium_diagram() -> Chart:
    marks: list[Mark] = []
    # These settings give the three cases on one and the same recruitment curve.
    for settings in ({}, {"price.1SW": 50}, {"min_spawners": 550}):
        run = solve_case(load_case("economic_yield", settings))
        chart = run.explanation.charts[0]
        curve, line, point = chart.marks
        assert isinstance(line, Line) and isinstance(point, Points)
        case = f"case {run.harvest_case}"
        label = f"{case} ({', '.join(f'{k} = {v}' for k, v in settings.items()) or 'baseline'})"
        marks += [replace(line, label=label, group=case), replace(point, group=case)]
    return replace(
        chart,
        title="Skonhoft, figure X.1: the spawning line in each case",
        marks=[curve, *marks],
    )


def _growth_curves() -> Chart:
    case = load_case("escaped_farmed")
    p: Any = case.parameters
    farmed = solve_case(case, detailed=False).values["stock.farmed"]
    native = np.linspace(0, p.carrying_capacity, 400)
    no_crowding, no_interbreeding = {"competition.native": 0}, {"interbreeding.native": 1e6}
    effects: dict[str, dict[str, Any]] = {
        "no effects": no_crowding | no_interbreeding,
        "growth effect": no_crowding,
        "stock effect": no_interbreeding,
        "both effects": {},
    }
    lines = []
    for name, settings in effects.items():
        model: Any = solve_case(load_case("escaped_farmed", settings), detailed=False).probe
        lines.append(Line(native, growth_curve(model, native, farmed), name))
    return Chart(
        f"{LIU}, figure 1: native growth beside {farmed:,.0f} farmed fish",
        "Native stock (fish)",
        "Growth (fish a year)",
        lines,
    )


def _influx_panels() -> list[Chart]:
    influx = np.linspace(0, 600, 121)
    found = solve_rows(load_case("escaped_farmed"), {"escapees": influx}, []).numbers
    panels = {
        "upper": ("Stock (fish)", ["stock.native", "stock.farmed"]),
        "lower": ("Surplus (NOK a year)", ["angler_surplus", "landowner_profit"]),
    }
    return [
        Chart(
            f"{LIU}, figure 2, {panel} panel",
            "Escapees (fish a year)",
            axis,
            [Line(influx, found[name], name) for name in names],
        )
        for panel, (axis, names) in panels.items()
    ]


def _contour_maps() -> list[Chart]:
    charts = {}
    for pair in counted("Solving Kope's rules", FISHERIES):
        msy = {
            regime: solve_case(case_of(pair[0]).changed([("regime", regime)]), detailed=False)
            for regime in ("selective", "uniform")
        }
        for figure in pair:
            case = case_of(figure)
            p: Any = case.parameters
            curves = " and ".join(dict.fromkeys(p.recruitment))
            alpha, beta = (", ".join(f"{x:g}" for x in xs) for xs in (p.productivity, p.capacity))
            title = f"Kope, figure {figure}: {p.utility} utility, {curves}, α ({alpha}), β ({beta})"
            chart = policy_chart(solve_policy(problem_of(case, 80, 41, 20)), msy)
            charts[figure] = replace(chart, title=title)
    return [charts[figure] for figure in sorted(charts)]
