"""The diagrams of an age-structured optimum, traced along the model's own constraints."""

from collections.abc import Sequence

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Level, Line, Mark, Points
from salmonopt.modelling.solution import Margin, Solution

NO_DIAGRAM = (
    "The equilibrium diagram is left out, as `recruitment` could not be solved for pre_adults "
    "from spawners."
)


def age_charts(
    solution: Solution, ranked: Sequence[Margin], gain_unit: str, scale: float
) -> tuple[list[Chart], list[str]]:
    """And a note on any that cannot be drawn. A gain times `scale` is in `gain_unit`."""
    rates = Bars([m.member for m in solution.margins], [m.rate for m in solution.margins])
    gains = Bars([m.member for m in ranked], [m.gain * scale for m in ranked])
    charts = [
        Chart("Fishing mortality by class", "Age class", "Fishing mortality (share)", [rates]),
        Chart(
            "Gain from a catch against the value of a spawner",
            "Age class",
            f"Gain per unit of fecundity ({gain_unit})",
            [gains, Level(ranked[0].price * scale, "shadow price μ")],
        ),
    ]
    equilibrium = _equilibrium_chart(solution)
    return ([equilibrium, *charts], []) if equilibrium else (charts, [NO_DIAGRAM])


def _equilibrium_chart(solution: Solution) -> Chart | None:
    """Each of the two balances in turn, with the plan held."""
    if not {"spawners", "pre_adults"} <= solution.values.keys():
        return None
    spawners, pre_adults = solution.values["spawners"], solution.values["pre_adults"]
    unfished = sum(margin.stake for margin in solution.margins)
    top = min(3 * spawners or unfished, max(1.1 * unfished, 1.3 * spawners))
    across = np.union1d(np.linspace(0, top, 200), [spawners])
    curve = solution.model.trace({"spawners": across}, ["spawning"]).get("pre_adults")
    if curve is None or not np.isclose(curve[across == spawners], pre_adults, 1e-6, 0).all():
        return None
    marks: list[Mark] = [Line(across, curve, "recruitment curve", group="shared")]
    upward = np.union1d(np.linspace(0, 1.2 * pre_adults, 25), [pre_adults])
    line = np.zeros(len(upward))
    if spawners:
        line = solution.model.trace({"pre_adults": upward}, ["recruitment"]).get("spawners", line)
    if np.isclose(line[upward == pre_adults], spawners, 1e-6, 0).all():
        marks.append(Line(line, upward, "spawning line", group="optimum"))
    return Chart(
        "Equilibrium: where the spawning line meets the recruitment curve",
        "Spawners B (fecundity-weighted fish)",
        "Pre-adults N (fish)",
        [*marks, Points([spawners], [pre_adults], group="optimum")],
    )
