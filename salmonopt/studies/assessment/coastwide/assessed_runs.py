"""Rivers of type 1: spawners from the assessment, and the wild catch from the same file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.assessment.advice import TARGET
from salmonopt.studies.assessment.attainment import draw_class, simulate
from salmonopt.studies.assessment.coastwide.folder import Folder
from salmonopt.studies.assessment.coastwide.river_catches import RiverStatistics, killed_kg
from salmonopt.studies.assessment.coastwide.runs import USUAL_FEMALE_SHARE, Basis, Run
from salmonopt.studies.assessment.committee import flag, listed_river
from salmonopt.studies.assessment.evidence import Evidence, gather
from salmonopt.studies.assessment.records import Fields, Record, River
from salmonopt.studies.assessment.uncertainty import Sampler, ranked
from salmonopt.studies.assessment.weight_classes import CLASSES

NEAREST_YEARS = 4
REMARKED = "Some assessed years rest on an assumption or a mended value."
_MAIN_STEM = dict(zip(CLASSES, ("Vekt_MS_u3kg", "Vekt_MS_37kg", "Vekt_MS_o7kg"), strict=True))


@dataclass
class _Year:
    evidence: list[Evidence]
    spawners: np.ndarray
    female_share: np.ndarray
    stated_rate: list[float]
    farmed_share: float


def fill_assessed(
    run: Run,
    entry: Record,
    folder: Folder,
    statistics: RiverStatistics,
    sampler: Sampler,
    reference: Sequence[int],
) -> None:
    """Raises InputError, and leaves `run` as it was, if the river's file gives nothing."""
    river = listed_river(entry)
    folder.committee.read_years(river, entry)
    assessed = _assessed_years(run, river, folder, sampler)
    if not assessed:
        raise InputError("No year in the river's file can be assessed.")
    run.catch, run.assessed = _wild_catches(run, river, folder, statistics), True
    for at, year in enumerate(run.years):
        if own := assessed.get(year):
            run.basis[at] = Basis.ASSESSED
            run.spawners[at], run.female_share[at] = own.spawners, own.female_share
            run.stated_rate[at], run.farmed_share[at] = own.stated_rate, own.farmed_share
        else:
            lenders = [assessed[other] for other in _nearest(assessed, year)]
            run.basis[at] = Basis.NEAREST
            run.spawners[at] = np.mean([lender.spawners for lender in lenders], axis=0)
            run.female_share[at] = pooled_share(
                np.array([lender.female_share for lender in lenders]),
                np.array([lender.spawners for lender in lenders]),
            )
    if reference:
        used = [year for year in reference if year in assessed] or _nearest(assessed, reference[-1])
        run.precautionary_attainment = _precautionary_attainment(
            river, {year: assessed[year] for year in used}, sampler
        )


def pooled_share(shares: np.ndarray, kg: np.ndarray) -> np.ndarray:
    """Each column's mean share, weighted by kg where it has any fish."""
    return np.average(shares, axis=0, weights=np.where(kg.any(axis=0), kg, 1.0))


def _nearest(years: Iterable[int], year: int) -> list[int]:
    return sorted(years, key=lambda other: (abs(other - year), other))[:NEAREST_YEARS]


def _assessed_years(run: Run, river: River, folder: Folder, sampler: Sampler) -> dict[int, _Year]:
    assessed = {}
    effect = "A year that cannot be assessed takes the spawners of the nearest years."
    for year in (year for year, entry in river.years.items() if entry.wanted):
        with folder.reporting(effect, year, run.river):
            remarks: list[str] = []
            assessed[year] = _assess(river, year, sampler, remarks)
            for remark in dict.fromkeys(remarks):
                folder.report(REMARKED, remark, year, run.river)
    return assessed


def _assess(river: River, year: int, sampler: Sampler, remarks: list[str]) -> _Year:
    evidence = gather(river, year, remarks)
    records = list(river.years[year].classes.values())
    female = np.array([_share(record, "female_share", USUAL_FEMALE_SHARE) for record in records])
    spawners = np.zeros(len(CLASSES))
    for item in evidence:
        at, draws = CLASSES.index(item.weight_class), draw_class(item, sampler)
        both_sexes = draws.spawners / female[at] if female[at] else draws.survivors
        spawners[at] = max(ranked(both_sexes, sampler.draws // 2), 0.0)
    rates = [_share(record, "exploitation", np.nan) for record in records]
    return _Year(evidence, spawners, female, rates, _share(records[0], "farmed_share", np.nan))


def _share(record: Record, name: str, otherwise: float) -> float:
    """A modal share that the assessment may not have needed, and so has not checked."""
    share = record.amount(name)
    return share if share is not None and share <= 1 else otherwise


def _wild_catches(
    run: Run, river: River, folder: Folder, statistics: RiverStatistics
) -> np.ndarray:
    sheet = next(iter(river.years.values())).classes[CLASSES[0]].fields.sheet
    extras = Fields(sheet, _MAIN_STEM, ["EstimerFangst"]).records()
    known, unreported = {}, set()
    for year in run.years:
        effect = "The catch is taken from the river statistics."
        with folder.reporting(effect, year, run.river):
            if year not in river.years:
                raise InputError(f"{sheet.path} has no row for {year}.")
            records = list(river.years[year].classes.values())
            extra = extras[records[0].index]
            if flag(extra, "EstimerFangst"):
                unreported.add(year)
                continue
            in_main_stem = np.array([extra.amount(name) or 0.0 for name in CLASSES])
            wild_share = 1 - (records[0].amount("farmed_share") or 0.0)
            known[year] = (killed_kg(records) + in_main_stem) * wild_share
    if known:
        known |= dict.fromkeys(unreported, np.mean(list(known.values()), axis=0))
    return np.array([known.get(year, statistics.killed(run.river, year)) for year in run.years])


def _precautionary_attainment(
    river: River, years: dict[int, _Year], sampler: Sampler
) -> float | None:
    """The attainment at which the mean chance of meeting the limit, in these years, is the target.

    Spawners are scaled with their relative uncertainty unchanged.
    """
    errors = []
    for year, assessed in years.items():
        limit, estimate = river.years[year].limit, assessed.spawners @ assessed.female_share
        if limit and estimate > 0:
            draws = simulate(assessed.evidence, limit, sampler)
            errors.append((draws.spawners / estimate) / (draws.limit / limit.mode))
    unlucky = float(np.quantile(np.concatenate(errors), 1 - TARGET)) if errors else 0.0
    return 1 / unlucky if unlucky > 0 else None
