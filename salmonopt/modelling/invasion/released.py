"""The hints that copies of `escaped_farmed` from the first release import."""

from typing import Any

import numpy as np

RATIOS = np.geomspace(1e-5, 1e7, 1200)
MIXES = 7


def starts(p: Any, branch: str) -> list[dict[str, Any]]:
    """Scans along the branch's equilibria, one for each mix of the fisheries that are open."""
    mixes = {"commercial": [1.0], "recreational": [0.0]}.get(p.fishery, np.linspace(0, 1, MIXES))
    scans = []
    for mix in mixes:
        # Effort and days that together give one unit of mortality, averaged over the stocks.
        effort = mix / np.mean(p.catchability_commercial)
        days = (1 - mix) / np.mean(p.catchability_recreational)
        mortality = effort * np.array(p.catchability_commercial)
        mortality += days * np.array(p.catchability_recreational)
        with np.errstate(all="ignore"):
            found = (
                _coexisting(p, *mortality)
                if branch == "coexistence"
                else _alone(p, branch, *mortality)
            )
        for native, farmed, intensity in found:
            intensity = np.where(intensity >= 0, intensity, np.nan)
            scans.append(
                {
                    "stock.native": native,
                    "stock.farmed": farmed,
                    "effort": effort * intensity,
                    "fishing_days": days * intensity,
                }
            )
    return scans


def _alone(p: Any, branch: str, on_native: float, on_farmed: float) -> list[tuple[Any, Any, Any]]:
    native = branch == "native_only"
    rate, influx = (p.growth_rate[0], 0.0) if native else (p.growth_rate[1], p.escapees)
    mortality = np.r_[0, np.geomspace(1e-5, 1e4 if influx else 0.999, 400) * rate]
    stock = _positive_root(rate / p.carrying_capacity, mortality - rate, influx)
    if native:
        return [(stock, 0 * stock, mortality / on_native)]
    return [(0 * stock, stock, mortality / on_farmed)]


def _positive_root(square: Any, linear: Any, constant: float) -> Any:
    """Of square·y² + linear·y = constant, without cancellation."""
    root = np.sqrt(linear**2 + 4 * square * constant)
    return np.where(linear > 0, 2 * constant / (root + linear), (root - linear) / (2 * square))


def _coexisting(p: Any, on_native: float, on_farmed: float) -> list[tuple[Any, Any, Any]]:
    """With X/Y given, the two balances leave a quadratic in Y."""
    native_rate = -p.growth_rate[0] * np.expm1(-p.interbreeding[0] * RATIOS)
    farmed_rate = -p.growth_rate[1] * np.expm1(-p.interbreeding[1] / RATIOS)
    native_crowding = (RATIOS + p.competition[0]) / p.carrying_capacity
    farmed_crowding = (1 + p.competition[1] * RATIOS) / p.carrying_capacity
    fished = native_rate * on_farmed / on_native
    square = farmed_rate * farmed_crowding - fished * native_crowding
    linear = fished - farmed_rate
    first = _positive_root(square, linear, p.escapees)
    found = []
    for farmed in (first, -linear / square - first):
        farmed = np.where(farmed > 1e-9 * p.carrying_capacity, farmed, np.nan)
        intensity = native_rate * (1 - native_crowding * farmed) / on_native
        found.append((RATIOS * farmed, farmed, intensity))
    return found


def box(p: Any, branch: str) -> dict[str, tuple[float, float]]:
    """Limits that no optimum passes: growth bounds the stocks, and revenue bounds the effort."""
    capacity, (r, s) = p.carrying_capacity, p.growth_rate
    most_catch = (r + s) * capacity / 4 + p.escapees
    most_farmed = float(_positive_root(s / capacity, np.array(-s), p.escapees))
    if branch == "coexistence":  # native growth must cover the catch, and is at most r per fish
        most_farmed = capacity / p.competition[0] if p.competition[0] else np.inf
        most_effort = r / p.catchability_commercial[0]
        most_days = r / p.catchability_recreational[0]
    else:
        # Beyond these the objective is below zero, which no fishing at all would give.
        revenue = max(p.price) * most_catch
        slope = max(p.choke_price + p.quality_premium - p.permit_cost, 0)
        most_days = (slope + np.sqrt(slope**2 + 2 * p.demand_slope * revenue)) / p.demand_slope
        surplus = revenue + slope**2 / (2 * p.demand_slope)
        most_effort = surplus / p.effort_cost if p.effort_cost else np.inf
    # The farmed catch and the crowding losses must absorb the influx, which takes some fish.
    mortality = most_effort * p.catchability_commercial[1] * (p.fishery != "recreational")
    mortality += most_days * p.catchability_recreational[1] * (p.fishery != "commercial")
    crowding = s * max(p.competition[1] - 1, 0)
    least_farmed = _positive_root(s / capacity, np.array(mortality + crowding), p.escapees)
    return {
        "stock.native": (0, capacity),
        "stock.farmed": (float(np.nan_to_num(least_farmed)), most_farmed),
        "effort": (0, most_effort),
        "fishing_days": (0, most_days),
    }
