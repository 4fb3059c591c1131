"""From the committee's folder to each river's abundance, surplus and overexploitation."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.assessment.advice import PERIOD
from salmonopt.studies.assessment.coastwide.folder import Folder, Problem, code
from salmonopt.studies.assessment.coastwide.river_catches import RiverStatistics
from salmonopt.studies.assessment.coastwide.river_runs import river_runs
from salmonopt.studies.assessment.coastwide.runs import Basis, Run
from salmonopt.studies.assessment.coastwide.sea_catches import read_fisheries, read_landings
from salmonopt.studies.assessment.coastwide.sharing import Shared, share_out
from salmonopt.studies.assessment.uncertainty import Sampler
from salmonopt.studies.assessment.weight_classes import CLASSES
from salmonopt.studies.assessment.wording import period

NO_RUN = "The run is unknown, so the river is in no sum and takes no share of the sea catch."
NO_HOME = "The river's sea catch is unknown, so it has no abundance."


@dataclass
class Reconstruction:
    runs: list[Run]  # over all the folder's years, as are the reported catches
    reported_at_sea: dict[int, float]
    reported_in_rivers: dict[int, float]
    years: list[int]  # those to report
    reference: list[int]  # those that a case describes
    shared: dict[int, Shared]  # those of `years` whose sea catch could be shared out
    problems: list[Problem]
    file_notes: list[str]

    def of_runs(self, name: str, years: Sequence[int]) -> np.ndarray:
        """An array of every run, as [river, year, ...]."""
        rows = [self.runs[0].years.index(year) for year in years]
        return np.array([getattr(run, name)[rows] for run in self.runs])

    def sea_catch(self, years: Sequence[int]) -> np.ndarray:
        """[river, year, class]"""
        unknown = np.full((len(self.runs), len(CLASSES)), np.nan)
        yearly = [self.shared[y].kg.sum(axis=1) if y in self.shared else unknown for y in years]
        return np.stack(yearly, axis=1)


@dataclass
class Outcomes:
    """Each array is [river, year], in kg unless it is a share of the limit. NaN is unknown."""

    basis: np.ndarray
    abundance: np.ndarray
    sea_catch: np.ndarray
    river_catch: np.ndarray
    surplus: np.ndarray
    overexploitation: np.ndarray
    attainment: np.ndarray  # capped at 1
    limit: np.ndarray


def reconstruct_coast(
    path: Path, wanted: range | None, sampler: Sampler, decimal: str | None
) -> Reconstruction:
    folder = Folder(path, decimal)
    rivers = folder.rivers()
    statistics = RiverStatistics(folder, {river.id: river for river, _ in rivers})
    landings = read_landings(folder)
    all_years = sorted({*landings, *statistics.years})
    if not all_years:
        causes = " ".join(problem.cause for problem in folder.problems[:3])
        raise InputError(f"{folder.path} has no catch statistics to go by. {causes}")
    years = years_within(all_years, "--years", wanted) if wanted else all_years
    fisheries = read_fisheries(folder, landings, years)
    reference = years if wanted else _latest(list(fisheries) or years, years)
    runs = river_runs(rivers, all_years, reference, folder, statistics, sampler)
    shared = {}
    for year, caught in fisheries.items():
        at = all_years.index(year)
        shared[year], homes = share_out(caught, runs, at), set(map(code, caught.homes))
        for run in runs:
            if run.basis[at] == Basis.UNKNOWN:
                folder.report(NO_RUN, "No catch is known.", year, run.river)
            elif code(run.river.region) not in homes:
                cause = f"The key to home regions has no column '{run.river.region}'."
                folder.report(NO_HOME, cause, year, run.river)
    return Reconstruction(
        runs,
        {year: landings[year].total if year in landings else np.nan for year in all_years},
        {year: statistics.total(year) for year in all_years},
        years,
        reference,
        shared,
        [problem for problem in folder.problems if problem.year in (None, *years)],
        folder.notes(),
    )


def years_within(known: Sequence[int], option: str, wanted: range) -> list[int]:
    if absent := [year for year in wanted if year not in known]:
        raise InputError(
            f"{option} is {period(wanted)}, but the catch statistics have nothing for "
            f"{absent[0]}. They cover {period(known)}."
        )
    return list(wanted)


def _latest(sound: Sequence[int], years: Sequence[int]) -> list[int]:
    """The years of a period that ends with the last sound one."""
    return [year for year in years if sound[-1] - PERIOD < year <= sound[-1]]


def outcomes(coast: Reconstruction) -> Outcomes:
    basis = coast.of_runs("basis", coast.years)
    sea_catch = coast.sea_catch(coast.years)
    abundance = coast.of_runs("entering", coast.years) + sea_catch
    females = (abundance * coast.of_runs("female_share", coast.years)).sum(axis=2)
    spawning = coast.of_runs("spawning_females", coast.years)
    limits = np.array([[run.river.limit] for run in coast.runs], dtype=float)
    # A stand-in's spawners are assumed, so they say nothing about its limit.
    limit = np.where(basis == Basis.STAND_IN, np.nan, limits)
    return Outcomes(
        basis,
        abundance.sum(axis=2),
        sea_catch.sum(axis=2),
        coast.of_runs("catch", coast.years).sum(axis=2),
        surplus=np.maximum(females - limit, 0.0),
        overexploitation=np.maximum(np.minimum(limit, females) - spawning, 0.0) / limit,
        attainment=np.minimum(spawning / limit, 1.0),
        limit=limit,
    )
