"""The figures of a sweep: lines, maps, bars or distributions, as its design suits."""

import numpy as np

from salmonopt.modelling.exhibits import Bars, Cells, Chart, Level, Line, Mark, Points, Table
from salmonopt.output.plain import shown
from salmonopt.studies.sweep.block import PRICE
from salmonopt.studies.sweep.design import LABEL, Design
from salmonopt.studies.sweep.results import Rows
from salmonopt.studies.sweep.switches import Switch

FEW_ROWS = 30
MOST_LINES = 6

Columns = dict[str, np.ndarray]


def main_prices(rows: Rows) -> list[str]:
    return [
        name
        for name in rows.numbers
        if name.startswith(PRICE) and not name.endswith((".lower", ".upper"))
    ]


def sweep_charts(
    rows: Rows, units: dict[str, str], switches: list[Switch], cases: Table
) -> list[Chart]:
    design = rows.design
    axes = {name: f"{name} ({unit})" if unit else name for name, unit in units.items()}
    names = ["objective", *main_prices(rows)[:4]]
    labels, *columns = rows.gather(["case", *names])
    found = {
        name: column
        for name, column in zip(names, columns, strict=True)
        if np.isfinite(column).any()
    }
    factors = [next(iter(factor.values())) for factor in design.factors]
    if design.draws:
        charts = [_spread(name, axes[name], column) for name, column in found.items()]
    elif design.is_grid and len(factors) <= 2 and any(factor.dtype == float for factor in factors):
        charts = _along_axes(design, factors, found, labels, axes, switches)
    else:
        charts = _by_scenario(design, found, axes)
    bars = Bars([row[0] for row in cases.rows[:20]], [row[2] for row in cases.rows[:20]])
    return [
        *charts,
        Chart("How often each harvest case occurs", "Harvest case", "Share of scenarios", [bars]),
    ]


def _by_scenario(design: Design, found: Columns, axes: dict[str, str]) -> list[Chart]:
    if design.count > FEW_ROWS:
        numbers = np.arange(1, design.count + 1)
        return [
            Chart(f"{name} by scenario", "Scenario (row)", axes[name], [Points(numbers, column)])
            for name, column in found.items()
        ]
    inputs = design.rows(0, design.count)
    telling = [LABEL] if LABEL in inputs and len(design.factors) == 1 else list(inputs)
    captions = [", ".join(shown(inputs[name][k]) for name in telling) for k in range(design.count)]
    return [
        Chart(f"{name} by scenario", ", ".join(telling), axes[name], [Bars(captions, column)])
        for name, column in found.items()
    ]


def _along_axes(
    design: Design,
    factors: list[np.ndarray],
    found: Columns,
    labels: np.ndarray,
    axes: dict[str, str],
    switches: list[Switch],
) -> list[Chart]:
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
            Level(s.value, f"{s.below} to {s.above} at {s.value:.4g}", vertical=True)
            for s in switches[:8]
        ]
        for name, column in found.items():
            lines = [
                Line(x, line, f"{y_name} = {shown(value)}" if y_name else "")
                for value, line in zip(y, as_grid(column), strict=True)
            ]
            charts.append(
                Chart(
                    f"{name} against {x_name}",
                    axes[x_name],
                    axes[name],
                    [*lines, *edges],
                    may_be_logarithmic=True,
                )
            )
    if y_name:
        rising = np.argsort(y) if y.dtype == float else np.arange(len(y))
        rungs = y[rising] if y.dtype == float else [shown(value) for value in y]
        kinds, codes = np.unique(labels, return_inverse=True)
        maps = [
            Chart(
                "Harvest case",
                axes[x_name],
                axes[y_name],
                [Cells(x, rungs, as_grid(codes)[rising], categories=kinds.tolist())],
            )
        ]
        if not charts:
            maps += [
                Chart(
                    name,
                    axes[x_name],
                    axes[y_name],
                    [Cells(x, rungs, as_grid(column)[rising], axes[name])],
                    may_be_logarithmic=True,
                )
                for name, column in found.items()
            ]
        charts += maps
    return charts


def _spread(name: str, axis: str, column: np.ndarray) -> Chart:
    known, shares = column[np.isfinite(column)], np.linspace(0.005, 0.995, 199)
    low, high = np.quantile(known, [0.025, 0.975])
    marks: list[Mark] = [
        Line(np.quantile(known, shares), shares),
        Level(low, "2.5%", True),
        Level(high, "97.5%", True),
    ]
    return Chart(f"Distribution of {name}", axis, "Share of draws at or below", marks)
