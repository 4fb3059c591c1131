"""The figures of a sweep: lines, maps, bars or distributions, as its design suits."""

from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Cells, Chart, Level, Line, Mark, Points, Ranking
from salmonopt.modelling.names import MONEY, PRICE, is_bound
from salmonopt.output.plain import shown
from salmonopt.output.reading import in_words
from salmonopt.studies.optimum.wording import capitalised
from salmonopt.studies.sweep.captions import Captions
from salmonopt.studies.sweep.design import LABEL, Design
from salmonopt.studies.sweep.results import Rows
from salmonopt.studies.sweep.switches import Switch

FEW_ROWS = 30
MOST_LINES = 6

Columns = dict[str, np.ndarray]


def main_prices(rows: Rows) -> list[str]:
    """In money, where there are such columns."""
    kind = MONEY if any(name.startswith(MONEY) for name in rows.numbers) else PRICE
    return [k for k in rows.numbers if k.startswith(kind) and not is_bound(k)]


def sweep_charts(rows: Rows, words: Captions, switches: list[Switch]) -> list[Chart]:
    design = rows.design
    names = ["objective", *main_prices(rows)[:4]]
    labels, *columns = rows.gather(["case", *names])
    found = {
        name: column
        for name, column in zip(names, columns, strict=True)
        if np.isfinite(column).any()
    }
    factors = [next(iter(factor.values())) for factor in design.factors]
    if design.draws:
        charts = [_spread(name, words, column) for name, column in found.items()]
    elif design.is_grid and len(factors) <= 2 and any(factor.dtype == float for factor in factors):
        charts = _along_axes(design, factors, found, labels, words, switches)
    else:
        charts = _by_scenario(design, found, words)
    counts = dict(rows.tallies["case"].most_common(20))
    kinds = words.in_order(counts)
    bars = Ranking(
        [_explained(k, words) for k in kinds], [100 * counts[k] / len(rows) for k in kinds]
    )
    return [*charts, Chart("How often each harvest case occurs", "Scenarios (%)", "", [bars])]


def _explained(label: str, words: Captions) -> str:
    return ": ".join(filter(None, [label, words.of_case(label)[1]]))


def _by_scenario(design: Design, found: Columns, words: Captions) -> list[Chart]:
    across: Any = np.arange(1, design.count + 1)
    axis = "Scenario (row)"
    if design.count <= FEW_ROWS:
        inputs = design.rows(0, design.count)
        telling = [LABEL] if LABEL in inputs and len(design.factors) == 1 else list(inputs)
        names = [", ".join(shown(inputs[name][k]) for name in telling) for k in range(design.count)]
        if len(set(names)) == len(names):
            across, axis = names, ", ".join(map(in_words, telling))
    return [
        Chart(
            f"{capitalised(words.title(name))} by scenario",
            axis,
            words.axis(name),
            [Points(across, column)],
        )
        for name, column in found.items()
    ]


def _along_axes(
    design: Design,
    factors: list[np.ndarray],
    found: Columns,
    labels: np.ndarray,
    words: Captions,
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
                    f"{capitalised(words.title(name))} against {words.title(x_name)}",
                    words.axis(x_name),
                    words.axis(name),
                    [*lines, *edges],
                    may_be_logarithmic=True,
                )
            )
    if y_name:
        rising = np.argsort(y) if y.dtype == float else np.arange(len(y))
        rungs = y[rising] if y.dtype == float else [shown(value) for value in y]
        kinds = words.in_order(set(labels))
        codes = np.array(list(map({kind: k for k, kind in enumerate(kinds)}.get, labels)))
        cases = Cells(
            x,
            rungs,
            as_grid(codes)[rising],
            categories=[_explained(kind, words) for kind in kinds],
            ordered=sum(words.of_case(kind)[0] is not None for kind in kinds),
        )
        maps = [
            Chart(
                "Harvest case",
                words.axis(x_name),
                words.axis(y_name),
                [cases],
            )
        ]
        if not charts:
            maps += [
                Chart(
                    capitalised(words.title(name)),
                    words.axis(x_name),
                    words.axis(y_name),
                    [Cells(x, rungs, as_grid(column)[rising], words.axis(name))],
                    may_be_logarithmic=True,
                )
                for name, column in found.items()
            ]
        charts += maps
    return charts


def _spread(name: str, words: Captions, column: np.ndarray) -> Chart:
    known, shares = column[np.isfinite(column)], np.linspace(0.005, 0.995, 199)
    low, high = np.quantile(known, [0.025, 0.975])
    marks: list[Mark] = [
        Line(np.quantile(known, shares), shares),
        Level(low, "2.5%", True),
        Level(high, "97.5%", True),
    ]
    return Chart(
        f"Distribution of {words.title(name)}",
        words.axis(name),
        "Share of draws at or below",
        marks,
    )
