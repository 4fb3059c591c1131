"""Pre-fishery abundance by run reconstruction (Forseth et al. 2013)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from salmonopt.studies.assessment.catches import Catch
from salmonopt.studies.assessment.uncertainty import Sampler
from salmonopt.studies.assessment.weight_classes import CLASSES

ALL = "all"
RANGE = (0.025, 0.975)


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


@dataclass
class Abundance:
    year: int
    weight_class: str
    number: Estimate
    biomass: Estimate  # kg
    female_biomass: Estimate  # kg
    sea_share: Estimate  # of the number


def reconstruct(year: int, catches: Sequence[Catch], sampler: Sampler) -> list[Abundance]:
    """Each weight class summed over areas, and then the sum of the classes."""
    totals: dict[str, np.ndarray] = {}
    for catch in catches:
        totals[catch.weight_class] = totals.get(catch.weight_class, 0.0) + _draw(catch, sampler)
    totals = {name: totals[name] for name in CLASSES if name in totals}
    totals[ALL] = np.sum(list(totals.values()), axis=0)
    return [
        Abundance(
            year,
            name,
            _estimate(number),
            _estimate(biomass),
            _estimate(females),
            _estimate(at_sea / number) if number.all() else Estimate(math.nan, math.nan, math.nan),
        )
        for name, (number, biomass, females, at_sea) in totals.items()
    ]


def _draw(catch: Catch, sampler: Sampler) -> np.ndarray:
    """Draws of wild fish: their number, biomass and female biomass, and the number taken at sea."""
    name = catch.weight_class
    raised = 1 + sampler.uniform(f"unreported {name}", *catch.unreported)
    ascending = catch.river / sampler.triangular(f"share {name}", catch.exploitation)
    in_rivers = ascending * (1 - sampler.uniform(f"farmed {name}", *catch.farmed)) * raised
    at_sea = catch.sea * (1 - sampler.uniform(f"farmed {name}", *catch.sea_farmed)) * raised
    number = in_rivers + at_sea
    biomass = number * catch.mean_weight
    return np.stack([number, biomass, biomass * catch.female, at_sea])


def _estimate(draws: np.ndarray) -> Estimate:
    low, high = np.quantile(draws, RANGE).tolist()
    return Estimate(float(draws.mean()), low, high)
