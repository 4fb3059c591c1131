"""The hints that age-structured copies from the first release import."""

from typing import Any

import numpy as np

from salmonopt.modelling.age_structured.life_history import (
    YEARS_TO_PRE_ADULT,
    history,
    return_shares,
    survival,
)
from salmonopt.modelling.age_structured.recruitment import equilibrium_spawners, is_domed, recruits

SCAN_POINTS = 96
STRETCHES_OF_A_DOME = 6


def _unfished(p: Any) -> tuple[float, float]:
    """Spawners per pre-adult, and spawners per spawner at low density."""
    fecundity = float(np.dot(p.fecundity, return_shares(p.sea_survival, p.maturation)))
    return fecundity, survival(p) * p.recruits_per_spawner * fecundity


def starts(p: Any, branch: str) -> list[dict[str, Any]]:
    """Equilibria under one rate, from no fishing to the most that is allowed or survivable."""
    fecundity, replacement = _unfished(p)
    if p.regime == "fixed":
        escaping = np.array([1 - p.fixed_mortality])
    else:
        least = max(1 / replacement, 1 - p.max_mortality)
        escaping = least ** ((np.arange(SCAN_POINTS) + 0.5) / SCAN_POINTS)
    spawners = equilibrium_spawners(p, replacement * escaping)
    scan = {"spawners": spawners, "pre_adults": spawners / (fecundity * escaping)}
    for name in ["uniform_mortality", *(f"fishing_mortality.{i}" for i in p.age_classes)]:
        scan[name] = 1 - escaping
    # Under a concave curve the problem is convex in catches, so one start is enough.
    parts = min(STRETCHES_OF_A_DOME, len(escaping)) if is_domed(p) else 1
    stretches = np.array_split(np.arange(len(escaping)), parts)
    return [{name: values[stretch] for name, values in scan.items()} for stretch in stretches]


def box(p: Any, branch: str) -> dict[str, tuple[float, float]]:
    """No equilibrium has more spawners than the unfished one, nor more recruits than r·B."""
    most = float(equilibrium_spawners(p, _unfished(p)[1]))
    recruits_at_most = (
        p.recruits_per_spawner * p.density_scale if is_domed(p) else recruits(p, most)
    )
    return {"spawners": (0, most), "pre_adults": (0, survival(p) * recruits_at_most)}


def path_starts(p: Any, years: int) -> list[dict[str, Any]]:
    """Projections from the given history, under the fixed rates or a few likely ones."""
    if p.regime == "fixed":
        return [_projection(p, years, np.array(p.fixed_mortality))]
    patience = (1 + p.discount_rate) ** -(YEARS_TO_PRE_ADULT + 2)
    # A stock at low density is drawn down at the rate of impatience; a strong one, harder.
    escaping = min(patience, 0.97) * max(_unfished(p)[1] * patience, 1) ** -0.5
    powers = (1, 0.5, 1.4) if is_domed(p) else (1,)
    rates = [min(1 - escaping**power, 0.98 * p.max_mortality) for power in powers]
    return [_projection(p, years, np.full(len(p.age_classes), rate)) for rate in rates]


def _projection(p: Any, years: int, rates: np.ndarray) -> dict[str, Any]:
    per_pre_adult = np.multiply(p.fecundity, return_shares(p.sea_survival, p.maturation))
    per_pre_adult *= 1 - rates
    ages = range(1, len(rates) + 1)
    pre_adults = {-age: history(p.initial_pre_adults, age) for age in ages}
    spawners = {-ago: history(p.initial_spawners, ago) for ago in range(1, YEARS_TO_PRE_ADULT + 1)}
    point: dict[str, Any] = {}
    for t in range(years):
        spawners[t] = float(per_pre_adult @ [pre_adults[t - age] for age in ages])
        pre_adults[t] = survival(p) * recruits(p, spawners[t - YEARS_TO_PRE_ADULT])
        point |= {f"spawners.{t}": spawners[t], f"pre_adults.{t}": pre_adults[t]}
        point[f"uniform_mortality.{t}"] = rates[0]
        for name, rate in zip(p.age_classes, rates, strict=True):
            point[f"fishing_mortality.{t}.{name}"] = rate
    return point
