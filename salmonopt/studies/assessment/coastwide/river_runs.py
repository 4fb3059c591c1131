"""The run into every listed river, each from the best that the folder has on it."""

from collections.abc import Sequence

import numpy as np

from salmonopt.output.progress import counted
from salmonopt.studies.assessment.coastwide.assessed_runs import fill_assessed
from salmonopt.studies.assessment.coastwide.folder import Folder, Listed, code
from salmonopt.studies.assessment.coastwide.river_catches import RiverStatistics
from salmonopt.studies.assessment.coastwide.runs import USUAL_CATCH_RATE, Basis, Run
from salmonopt.studies.assessment.coastwide.simple_runs import fill_simple
from salmonopt.studies.assessment.coastwide.stand_ins import fill_stand_ins
from salmonopt.studies.assessment.records import Record
from salmonopt.studies.assessment.uncertainty import Sampler

STOOD_IN = "The river's own data cannot be used, so its run is a stand-in."


def river_runs(
    rivers: Sequence[tuple[Listed, Record]],
    years: Sequence[int],
    reference: Sequence[int],
    folder: Folder,
    statistics: RiverStatistics,
    sampler: Sampler,
) -> list[Run]:
    runs = [Run(river, years) for river, _ in rivers]
    for run, (river, entry) in zip(runs, counted("Reconstructing rivers", rivers), strict=True):
        with folder.reporting(STOOD_IN, river=river):
            run.kind = code(entry.text("TypeVassdrag"))
            if run.kind == "1":
                fill_assessed(run, entry, folder, statistics, sampler, reference)
            elif run.kind == "2":
                fill_simple(run, entry, folder, statistics, STOOD_IN)
            elif run.kind == "3":
                _fill_reported(run, statistics)
            else:
                raise entry.error("TypeVassdrag", "the type must be 1, 2 or 3.")
    fill_stand_ins(runs, statistics)
    for run in runs:
        unknown = np.isnan(run.entering).any(axis=1)
        run.basis[unknown], run.spawners[unknown] = Basis.UNKNOWN, np.nan
    return runs


def _fill_reported(run: Run, statistics: RiverStatistics) -> None:
    run.basis[:] = Basis.REPORTED
    run.catch = np.array([statistics.killed(run.river, year) for year in run.years])
    run.spawners = run.catch / USUAL_CATCH_RATE - run.catch
