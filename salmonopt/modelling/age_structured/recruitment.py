"""The recruitment curves that age-structured copies from the first release import."""

from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

Curve = Literal["beverton_holt", "shepherd", "ricker"]


def recruits(p: Any, spawners: Any) -> Any:
    """R(B), with r, K and η from `p`."""
    r, crowding = p.recruits_per_spawner, spawners / p.density_scale
    if p.recruitment == "beverton_holt":
        return r * spawners / (1 + crowding)
    if p.recruitment == "shepherd":
        return r * spawners / (1 + crowding**p.curvature)
    return r * spawners * pyo.exp(-crowding)


def equilibrium_spawners(p: Any, replacement: Any) -> Any:
    """The B at which crowding offsets `replacement` spawners per spawner at low density."""
    if p.recruitment == "ricker":
        return p.density_scale * np.log(replacement)
    power = 1 / p.curvature if p.recruitment == "shepherd" else 1
    return p.density_scale * (replacement - 1) ** power


def is_domed(p: Any) -> bool:
    return p.recruitment == "ricker" or (p.recruitment == "shepherd" and p.curvature > 1)
