"""Sharing one year's sea catch among the rivers, with an account of every kg."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from salmonopt.studies.assessment.coastwide.folder import code
from salmonopt.studies.assessment.coastwide.runs import Run
from salmonopt.studies.assessment.coastwide.sea_catches import Fisheries

ABROAD = code("Utlandet")


@dataclass
class Shared:
    fisheries: list[str]
    kg: np.ndarray  # [river, fishery, class]; NaN for a river whose share is unknown
    # These five add up to the catch.
    to_rivers: float
    farmed: float
    abroad: float
    no_run: float  # bound for a region where no river has fish of that class
    no_key: float


def share_out(fisheries: Fisheries, runs: Sequence[Run], at: int) -> Shared:
    """`at` is the year's row in each run."""
    farmed = fisheries.kg * _farmed_shares(fisheries.names, runs, at)[:, None]
    wild = fisheries.kg - farmed
    entering = np.array([run.entering[at] for run in runs])
    regions = np.array([code(run.river.region) for run in runs])
    main = np.array([not run.river.tributary for run in runs])

    kg = np.full((len(runs), *wild.shape), np.nan)
    abroad = no_run = 0.0
    for home, shares in zip(map(code, fisheries.homes), fisheries.home_shares.T, strict=True):
        homeward = wild * shares[:, None]
        if home == ABROAD:
            abroad += homeward.sum()
            continue
        members = regions == home
        region_run = np.nansum(entering[members & main], axis=0)
        part_of_region = entering[members] / np.where(region_run > 0, region_run, np.inf)
        kg[members] = part_of_region[:, None, :] * homeward
        no_run += homeward[:, region_run == 0].sum()
    to_rivers = np.nansum(kg[main])
    return Shared(fisheries.names, kg, to_rivers, farmed.sum(), abroad, no_run, fisheries.unplaced)


def _farmed_shares(fisheries: Sequence[str], runs: Sequence[Run], at: int) -> np.ndarray:
    """The mean of the rivers assessed in each fishery's region, or else in the country."""
    by_region: dict[str, list[float]] = {}
    for run in runs:
        if not run.river.tributary and not np.isnan(share := run.farmed_share[at]):
            by_region.setdefault(code(run.river.region), []).append(share)
    country = [share for shares in by_region.values() for share in shares] or [0.0]
    return np.array([fmean(by_region.get(code(name), country)) for name in fisheries])
