"""The rule's edge over each constant strategy, with the simulation's standard error."""

import math
from dataclasses import astuple, dataclass, fields

import numpy as np

from salmonopt.modelling.exhibits import Table
from salmonopt.studies.policy.simulation import Performance


@dataclass
class Edge:
    conditions: str
    over: str
    utility_edge: float
    utility_se: float
    catch_edge: float
    catch_se: float


def edges(conditions: str, strategies: list[Performance]) -> list[Edge]:
    """Years within a path are dependent, but the paths are not, and strategies share them."""
    rule, *constants = strategies
    return [
        Edge(
            conditions,
            other.strategy,
            *_paired(rule.utility_by_path, other.utility_by_path),
            *_paired(rule.catch_by_path, other.catch_by_path),
        )
        for other in constants
    ]


def _paired(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    with np.errstate(invalid="ignore"):  # a closed year has a log utility of −∞
        gaps = ours - theirs
        return float(gaps.mean()), float(gaps.std(ddof=1) / math.sqrt(len(gaps)))


def edge_table(found: list[Edge], utility: str) -> Table:
    return Table(
        "edge",
        "The rule's yearly edge over the constant strategies",
        [item.name for item in fields(Edge)],
        [list(astuple(edge)) for edge in found],
        {"utility_edge": utility, "utility_se": utility, "catch_edge": "fish", "catch_se": "fish"},
        "The rule less the constant strategy, with the standard error (se) of the simulation.",
    )


def edge_sentence(edge: Edge, undisturbed: Edge) -> str:
    size, error = edge.utility_edge, edge.utility_se
    if not math.isfinite(size):
        return (
            f"The edge in utility over the {edge.over} is not finite, as a year with no catch is "
            f"worth −∞. In catch it is {edge.catch_edge:,.3g} "
            f"(standard error {edge.catch_se:,.2g})."
        )
    verdict = "beats" if size > 0 else "loses to"
    if abs(size) <= 2 * error:
        verdict = "cannot be told from"
    return (
        f"The rule {verdict} the {edge.over}: its edge in yearly utility is {size:,.3g} "
        f"(standard error {error:,.2g}), against {undisturbed.utility_edge:,.3g} undisturbed."
    )
