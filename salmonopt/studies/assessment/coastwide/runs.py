"""The run into one river, year by year, and what each year's estimate rests on."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from salmonopt.studies.assessment.coastwide.folder import Listed
from salmonopt.studies.assessment.weight_classes import CLASSES

USUAL_FEMALE_SHARE = USUAL_CATCH_RATE = 0.5


class Basis(StrEnum):
    ASSESSED = "assessed"
    NEAREST = "nearest assessed years"
    ATTAINMENT = "assumed attainment"
    SPAWNER_COUNT = "count of spawners"
    RUN_COUNT = "count of the run"
    CATCH_RATE = "catch rate"
    REPORTED = "reported catch"
    STAND_IN = "stand-in"
    UNKNOWN = "unknown"


class Run:
    """Arrays have a row for each year and a column for each weight class. NaN is unknown."""

    def __init__(self, river: Listed, years: Sequence[int]) -> None:
        self.river, self.years = river, years
        self.kind: str | None = None  # TypeVassdrag
        shape = len(years), len(CLASSES)
        self.basis = np.full(len(years), Basis.UNKNOWN, dtype=object)
        self.spawners = np.full(shape, np.nan)  # kg of both sexes
        self.catch = np.full(shape, np.nan)  # kg of wild fish killed in the river
        self.female_share = np.full(shape, USUAL_FEMALE_SHARE)
        # The rest are known only for assessed rivers.
        self.assessed = False
        self.stated_rate = np.full(shape, np.nan)  # the modal exploitation in the river's file
        self.farmed_share = np.full(len(years), np.nan)
        self.precautionary_attainment: float | None = None

    @property
    def entering(self) -> np.ndarray:
        return self.spawners + self.catch

    @property
    def spawning_females(self) -> np.ndarray:
        return (self.spawners * self.female_share).sum(axis=1)
