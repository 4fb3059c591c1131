"""Catches by weight class in the rivers' files and in the national river statistics."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.tables import Sheet
from salmonopt.studies.assessment.coastwide.folder import Folder, Listed, rows_by_year
from salmonopt.studies.assessment.committee import RIVER_CATCHES, class_records
from salmonopt.studies.assessment.evidence import weighed
from salmonopt.studies.assessment.records import Record
from salmonopt.studies.assessment.weight_classes import CLASSES

FEWEST_FOR_A_MIX = 20
_UNKNOWN, _NONE = np.full(len(CLASSES), np.nan), np.zeros(len(CLASSES))
CATCH_FIELDS = ("year", "killed_kg", "killed_number", "released_kg", "released_number")


@dataclass
class Sample:
    """Fish that were caught, which show what the run was made of."""

    kg: np.ndarray = field(default_factory=lambda: np.zeros(len(CLASSES)))
    fish: float = 0.0

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(self.kg + other.kg, self.fish + other.fish)


def first_large_enough(samples: Iterable[Sample]) -> Sample:
    for sample in samples:
        if sample.fish >= FEWEST_FOR_A_MIX and sample.kg.any():
            return sample
    raise InputError("Too few fish are reported to split the run into weight classes.")


def killed_kg(classes: Sequence[Record]) -> np.ndarray:
    weights = [record.amount("killed_kg") for record in classes]
    for record, kg in zip(classes, weights, strict=True):
        if kg is None and record.amount("killed_number") != 0:
            raise record.error("killed_kg", "the weight is missing. Write 0 if there was none.")
    return np.array([kg or 0.0 for kg in weights])


def sample_of(classes: Sequence[Record]) -> Sample:
    fish = [weighed(record) for record in classes]
    return Sample(np.array([kg for kg, _ in fish]), sum(number for _, number in fish))


def catch_rows(folder: Folder, sheet: Sheet) -> dict[int, list[list[Record]]]:
    """By year, its rows; each is a record for each weight class."""
    classes = class_records(sheet, CATCH_FIELDS)
    return {
        year: [[records[row.index] for records in classes.values()] for row in rows]
        for year, rows in rows_by_year(folder, classes[CLASSES[0]]).items()
    }


class RiverStatistics:
    """The reported killed catch of every river. Empty if its file cannot be read."""

    def __init__(self, folder: Folder, rivers: Mapping[str, Listed]) -> None:
        self._killed: dict[int, dict[str, np.ndarray]] = {}
        self._samples: dict[str, Sample] = {}  # by region, over all years
        with folder.reporting("The river catch statistics are not used."):
            self._read(folder, rivers)
        self.years = sorted(self._killed)

    def _read(self, folder: Folder, rivers: Mapping[str, Listed]) -> None:
        sheet = folder.statistics(RIVER_CATCHES, ("Aar", "VdrNr"))
        ids = sheet.texts("VdrNr")
        for year, rows in catch_rows(folder, sheet).items():
            killed = self._killed[year] = {}
            for classes in rows:
                river_id = ids[classes[0].index] or ""
                river, repeated = rivers.get(river_id), river_id in killed
                killed[river_id] = _UNKNOWN
                try:
                    if repeated:
                        raise classes[0].error("VdrNr", f"an earlier row has {river_id} in {year}.")
                    killed[river_id] = killed_kg(classes)
                except InputError as error:
                    folder.report("The reported river catch is unknown.", error, year, river)
                    continue
                kg = killed[river_id].sum()
                if kg and river:
                    so_far = self._samples.get(river.region) or Sample()
                    self._samples[river.region] = so_far + sample_of(classes)
                elif kg:
                    cause = f"{classes[0].where('VdrNr')}: {river_id} has {kg:,.0f} kg."
                    folder.report("A river that is not in the list gets no run.", cause, year)

    def killed(self, river: Listed, year: int) -> np.ndarray:
        """NaN if unknown. No row means no catch, but a tributary's is under its main river."""
        absent = _UNKNOWN if year not in self._killed or river.tributary else _NONE
        return self._killed.get(year, {}).get(river.id, absent)

    def total(self, year: int) -> float:
        return float(np.sum(list(self._killed[year].values()))) if year in self._killed else np.nan

    def samples(self, region: str) -> Iterable[Sample]:
        """The region's catch over all years, and then the country's."""
        yield self._samples.get(region, Sample())
        yield sum(self._samples.values(), Sample())
