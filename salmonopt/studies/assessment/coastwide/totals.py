"""Sums over rivers, the account of the sea catch, and exploitation rates."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from salmonopt.studies.assessment.coastwide.reconstruction import Outcomes, Reconstruction
from salmonopt.studies.assessment.coastwide.runs import Basis
from salmonopt.studies.assessment.summaries import paired_test
from salmonopt.studies.assessment.weight_classes import CLASSES
from salmonopt.studies.assessment.wording import period

Row = dict[str, Any]
FATES = ("to_rivers", "farmed", "abroad", "no_run", "no_key")
STATED, RECONSTRUCTED = "stated", "reconstructed"


def by_river(coast: Reconstruction, found: Outcomes) -> Iterator[Row]:
    arrays = {
        "abundance_kg": found.abundance,
        "sea_catch_kg": found.sea_catch,
        "river_catch_kg": found.river_catch,
        "surplus_kg": found.surplus,
        "overexploitation": found.overexploitation,
        "basis": found.basis,
    }
    for at, river in enumerate(run.river for run in coast.runs):
        place = {"river_id": river.id, "river": river.name, "region": river.region}
        columns = (array[at].tolist() for array in arrays.values())
        for year, *values in zip(coast.years, *columns, strict=True):
            row = place | dict(zip(arrays, values, strict=True))
            yield row | {"year": year, "basis": str(row["basis"]), "tributary": river.tributary}


def by_year(coast: Reconstruction, found: Outcomes, region: str | None = None) -> Iterator[Row]:
    """Of one region, or of the country."""
    rivers = (run.river for run in coast.runs)
    members = np.array([not river.tributary and region in (None, river.region) for river in rivers])
    for at, year in enumerate(coast.years):
        yield {"year": year, "region": region} | _sums(found, members, at)


def by_region(coast: Reconstruction, found: Outcomes) -> Iterator[Row]:
    for region in dict.fromkeys(run.river.region for run in coast.runs):
        yield from by_year(coast, found, region)


def _sums(found: Outcomes, members: np.ndarray, at: int) -> Row:
    """Every figure is of the same rivers: those whose abundance is known."""
    known = members & np.isfinite(found.abundance[:, at])
    judged = known & np.isfinite(found.limit[:, at])

    def total(kg: np.ndarray, rivers: np.ndarray = known) -> float:
        return float(kg[rivers, at].sum()) if rivers.any() else np.nan

    def weighted(share: np.ndarray) -> float:
        limits = found.limit[judged, at]
        return float(share[judged, at] @ limits / limits.sum()) if judged.any() else np.nan

    abundance, at_sea, in_rivers = map(total, (found.abundance, found.sea_catch, found.river_catch))
    stood_in = found.abundance[known & (found.basis[:, at] == Basis.STAND_IN), at].sum()
    whole = abundance or np.nan
    return {
        "rivers": int(known.sum()),
        "abundance_kg": abundance,
        "sea_catch_kg": at_sea,
        "river_catch_kg": in_rivers,
        "sea_share": at_sea / whole,
        "river_share": in_rivers / whole,
        "surplus_kg": total(found.surplus, judged),
        "overexploitation": weighted(found.overexploitation),
        "attainment": weighted(found.attainment),
        "stand_in_share": float(stood_in) / whole,
    }


def reported_catches(coast: Reconstruction) -> Iterator[Row]:
    for year in coast.years:
        row = {"year": year} | _mean_catches(coast, [year])
        yield row | {f"{fate}_kg": getattr(coast.shared.get(year), fate, np.nan) for fate in FATES}


def compared_catches(coast: Reconstruction, periods: Sequence[range]) -> Iterator[Row]:
    for years in periods:
        yield {"period": period(years)} | _mean_catches(coast, years)


def _mean_catches(coast: Reconstruction, years: Sequence[int]) -> Row:
    river = fmean(coast.reported_in_rivers[year] for year in years)
    sea = fmean(coast.reported_at_sea[year] for year in years)
    return {"reported_river_kg": river, "reported_sea_kg": sea, "reported_total_kg": river + sea}


def _rates(coast: Reconstruction, years: Sequence[int]) -> dict[str, np.ndarray]:
    """[main river, year, class] in assessed years, by where the rate comes from; else NaN."""
    main = [not run.river.tributary for run in coast.runs]
    entering = coast.of_runs("entering", years)
    usable = (coast.of_runs("basis", years) == Basis.ASSESSED)[:, :, None] & (entering > 0)
    killed_share = coast.of_runs("catch", years) / np.where(usable, entering, np.nan)
    return {STATED: coast.of_runs("stated_rate", years)[main], RECONSTRUCTED: killed_share[main]}


def exploitation(coast: Reconstruction) -> Iterator[Row]:
    for source, rates in _rates(coast, coast.years).items():
        for at, year in enumerate(coast.years):
            known = np.isfinite(rates[:, at])
            counts = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
            means = (np.nansum(rates[:, at], axis=0) / counts).tolist()
            row = {"year": year, "rate": source, "rivers": int(known.any(axis=1).sum())}
            yield row | dict(zip(CLASSES, means, strict=True))


def compared_exploitation(coast: Reconstruction, before: range, after: range) -> Iterator[Row]:
    """Table 3 of Forseth et al. (2013), on the rivers with a rate in every year of both periods."""
    earlier, later = _rates(coast, before), _rates(coast, after)
    for source in earlier:
        means = np.stack([earlier[source].mean(axis=1), later[source].mean(axis=1)], axis=-1)
        for at, weight_class in enumerate(CLASSES):
            pairs = means[np.isfinite(means[:, at]).all(axis=1), at]
            if test := paired_test(pairs.tolist(), before, after):
                errors = [np.nan, np.nan]
                if len(pairs) > 1:
                    errors = (pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))).tolist()
                yield vars(test) | {
                    "before": period(before),
                    "after": period(after),
                    "rate": source,
                    "weight_class": weight_class,
                    "error_before": errors[0],
                    "error_after": errors[1],
                }
