"""The charts of abundance along the coast. The first is the main figure."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonopt.modelling.exhibits import Cells, Chart, Line
from salmonopt.studies.assessment.coastwide.totals import RECONSTRUCTED, Row
from salmonopt.studies.assessment.weight_classes import CLASSES

TONNES, PERCENT = 1e-3, 100.0


def coast_charts(
    years: Sequence[Row], regions: Sequence[Row], exploitation: Sequence[Row]
) -> list[Chart]:
    amounts = {
        "abundance_kg": "Abundance",
        "river_catch_kg": "Killed in rivers",
        "sea_catch_kg": "Taken at sea",
    }
    limits = {"attainment": "Attainment, capped at 100%", "overexploitation": "Overexploitation"}
    rates = [row for row in exploitation if row["rate"] == RECONSTRUCTED]
    classes = {name: f"{name.capitalize()} salmon" for name in CLASSES}
    charts = [
        _lines("Wild salmon before fishing, and the catch", "Tonnes", years, amounts, TONNES),
        _lines("Spawners against the limits", "Share of the summed limits (%)", years, limits),
        _lines(
            "Exploitation in assessed rivers", "Mean share of the run killed (%)", rates, classes
        ),
        _grid(regions),
    ]
    return [chart for chart in charts if chart]


def _lines(
    title: str, unit: str, rows: Sequence[Row], labels: Mapping[str, str], scale: float = PERCENT
) -> Chart | None:
    years = np.array([row["year"] for row in rows])
    lines = [Line(years, [scale * row[key] for row in rows], name) for key, name in labels.items()]
    drawn = any(np.isfinite(line.y).any() for line in lines)
    return Chart(title, "Year", unit, lines, from_zero=True) if drawn else None


def _grid(regions: Sequence[Row]) -> Chart | None:
    names = list(dict.fromkeys(row["region"] for row in regions))
    years = np.array(list(dict.fromkeys(row["year"] for row in regions)))
    values = PERCENT * np.reshape([row["overexploitation"] for row in regions], (len(names), -1))
    if np.isnan(values).all():
        return None
    title = "Overexploitation by region" + " (white: unknown)" * bool(np.isnan(values).any())
    labels = [name.replace("_", " ") for name in names]
    scale = 0, max(float(np.nanmax(values)), 1.0)
    cells = Cells(years, labels, values, "Share of the limit lost to fishing (%)", limits=scale)
    return Chart(title, "Year", "", [cells])
