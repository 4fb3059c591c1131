"""Starts for an invasion path: the built model's own balances, followed under simple efforts.

IPOPT loses its way from a start that breaks the balances.
"""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from salmonopt.modelling.names import dotted_name

SHARES_CAUGHT = (0.05, 0.2, 0.35, 0.5, 0.7)  # over the growth rate of the natives
STEADY, PULSED = (1,), (1.9, 0.1)  # multiples of the mean effort, repeated through the years


def scans(m: Any) -> list[dict[str, list[float]]]:
    """Steady commercial effort can be a saddle point, so pulses are tried too."""
    p = m.given
    if p.regime == "fixed":
        return [_scan(m, "", [0], STEADY)]
    is_commercial = p.fishery == "commercial"
    catchability = p.catchability_commercial if is_commercial else p.catchability_recreational
    levels = [
        pyo.value(k * p.growth_rate["native"] / catchability["native"]) for k in SHARES_CAUGHT
    ]
    if is_commercial:
        return [_scan(m, "effort", levels, pattern) for pattern in (STEADY, PULSED)]
    return [_scan(m, "fishing_days", levels, STEADY)]


def _scan(
    m: Any, control: str, levels: Sequence[float], pattern: Sequence[float]
) -> dict[str, list[float]]:
    free = [item for item in m.component_data_objects(pyo.Var) if not item.fixed]
    scan: dict[str, list[float]] = {dotted_name(item): [] for item in free}
    for level in levels:
        for item in free:
            is_control = item.parent_component().name == control
            wanted = level * pattern[item.index() % len(pattern)] if is_control else 0
            item.set_value(min(wanted, item.ub or math.inf), skip_validation=True)
        _follow(m)
        for item, values in zip(free, scan.values(), strict=True):
            values.append(item.value)
    return scan


def _follow(m: Any) -> None:
    """A stock that empties is left at zero, and the search passes over such a start."""
    for (year, name), stock in m.next_stock.items():
        if not stock.fixed:
            left = pyo.value(m.component(f"{name}_balance")[year].expr.args[1])
            if not left > 0:
                break
            stock.set_value(left)
