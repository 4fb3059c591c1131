"""The runs' charts laid over each other. A run has one colour in all of them."""

import math
from dataclasses import replace

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Line, Mark, Points, Ranking
from salmonopt.studies.optimum.compare import Compared
from salmonopt.studies.optimum.wording import capitalised

NEUTRAL = -1

Versions = dict[str, Chart]


def comparison_charts(compared: Compared) -> list[Chart]:
    colours = {name: place for place, name in enumerate(compared.runs)}
    by_title: dict[str, Versions] = {}
    for name, run in compared.runs.items():
        for chart in run.explanation.charts:
            by_title.setdefault(chart.title, {})[name] = chart
    charts = []
    for versions in by_title.values():
        if len(versions) > 1 and _can_be_overlaid(versions):
            charts.append(_overlaid(versions, colours))
        else:
            name, chart = next(iter(versions.items()))
            charts.append(
                replace(chart, title=f"{chart.title}: {name}", colours={"": colours[name]})
            )
    points = [
        Points([name], [run.objective], group=name)
        for name, run in compared.runs.items()
        if math.isfinite(run.objective)
    ]
    label = next(iter(compared.runs.values())).objective_label
    axis = capitalised(label.meaning or label.name) + f" ({label.unit})" * bool(label.unit)
    # Zero means something for money, and nothing for a utility.
    from_zero = compared.unit == compared.money_unit != "" and all(k.y[0] > 0 for k in points)
    best = Chart("The best that each run gives", "Run", axis, points, from_zero, colours=colours)
    return charts + [best] * bool(points)


def _can_be_overlaid(versions: Versions) -> bool:
    marks = [mark for chart in versions.values() for mark in chart.marks]
    bars = [tuple(mark.categories) for mark in marks if isinstance(mark, Bars | Ranking)]
    return (
        all(isinstance(mark, Line | Points | Bars | Ranking) for mark in marks)
        and len(set(bars)) <= 1
        and len(bars) <= len(versions)
    )


def _lies_on(line: Line, other: Line) -> bool:
    gap = np.abs(np.interp(line.x, other.x, other.y) - line.y)
    return bool(np.nanmedian(gap) <= 5e-4 * np.nanmax(np.abs(other.y)))


def _overlaid(versions: Versions, of_run: dict[str, int]) -> Chart:
    every = [(name, mark) for name, chart in versions.items() for mark in chart.marks]
    shared = [mark for _, mark in every if isinstance(mark, Line) and mark.group == "shared"]
    longest = max(shared, key=lambda line: np.max(line.x), default=None)
    # A curve can depend on the plan, as it does with stocking, and then each run has its own.
    is_common = longest is not None and all(_lies_on(line, longest) for line in shared)
    marks: list[Mark] = [longest] if longest and is_common else []
    colours = of_run | {"shared": NEUTRAL}
    for name, mark in every:
        if isinstance(mark, Bars | Ranking):
            marks.append(replace(mark, label=name))
        elif isinstance(mark, Line | Points) and not (is_common and mark.group == "shared"):
            label = f"{mark.label}, {name}" if mark.label else ""
            group = f"{mark.group or mark.label} {name}"
            marks.append(replace(mark, label=label, group=group))
            colours[group] = of_run[name]
    return replace(next(iter(versions.values())), marks=marks, colours=colours)
