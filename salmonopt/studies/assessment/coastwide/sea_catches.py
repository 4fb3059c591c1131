"""The sea catch, from the municipalities' statistics to fisheries with known home regions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.assessment.coastwide.folder import Folder, code, rows_by_year
from salmonopt.studies.assessment.coastwide.sea_keys import Keys
from salmonopt.studies.assessment.committee import FISHERY_KEYS, HOME_KEYS, REMAINDERS, SEA_CATCHES
from salmonopt.studies.assessment.records import Fields, Record
from salmonopt.studies.assessment.weight_classes import CLASSES
from salmonopt.studies.assessment.wording import abridged

MOST_UNPLACED = 0.05  # of a year's catch; with more, every river's share of it would be too low
NO_SEA_CATCH = "The sea catch cannot be shared out, so there is no abundance."
WITHHELD = "Withheld sea catches are left out, so abundance is too low."
_KG = {
    "small": "Laks under 3 kg (kg)",
    "medium": "Laks 3 - 6,9 kg (kg)",
    "large": "Laks 7 kg og over (kg)",
}


@dataclass
class Landings:
    """One year's kg by class."""

    by_municipality: dict[str, np.ndarray]
    county_only: float  # remainders that no municipality can be given

    @property
    def total(self) -> float:
        return float(np.sum(list(self.by_municipality.values()))) + self.county_only


@dataclass
class Fisheries:
    """One year's sea catch, wild and farmed."""

    names: list[str]
    kg: np.ndarray  # [fishery, class]
    homes: list[str]
    home_shares: np.ndarray  # [fishery, home region]
    unplaced: float  # kg that the keys do not reach


def read_landings(folder: Folder) -> dict[int, Landings]:
    """The years whose statistics are sound."""
    rows: dict[int, list[Record]] = {}
    remainders: dict[int, list[Record]] = {}
    with folder.reporting(NO_SEA_CATCH):
        rows = _rows(folder, SEA_CATCHES, ("fylke", "komnr"))
    with folder.reporting(WITHHELD):
        remainders = _rows(folder, REMAINDERS, ("fylke",))
    landings = {}
    for year in rows:
        with folder.reporting(NO_SEA_CATCH, year):
            landings[year] = _landings(folder, year, rows[year], remainders.get(year, []))
    return landings


def _rows(folder: Folder, start: str, places: Sequence[str]) -> dict[int, list[Record]]:
    sheet = folder.statistics(start, ("aar", *places, *_KG.values()))
    return rows_by_year(folder, Fields(sheet, {"year": "aar", **_KG}, places).records())


def _by_place(rows: Iterable[Record], column: str) -> dict[str, Record]:
    places: dict[str, Record] = {}
    for row in rows:
        if places.setdefault(code(row.text(column)), row) is not row:
            raise row.error(column, "an earlier row has the same place and year.")
    return places


def _kg(row: Record) -> np.ndarray:
    return np.array([row.amount(name) for name in CLASSES], dtype=float)


def _landings(folder: Folder, year: int, rows: list[Record], counties: list[Record]) -> Landings:
    landings = Landings({}, 0.0)
    withheld: dict[str, list[str]] = {}
    for row in _by_place(rows, "komnr").values():
        municipality, kg = row.text("komnr") or "", _kg(row)
        landings.by_municipality[municipality] = np.nan_to_num(kg)
        if np.isnan(kg).any():
            withheld.setdefault(code(row.text("fylke")), []).append(municipality)
    for county, row in _by_place(counties, "fylke").items():
        if np.isnan(remainder := _kg(row)).any():
            continue
        if sharers := withheld.pop(county, []):
            for municipality in sharers:
                landings.by_municipality[municipality] += remainder / len(sharers)
        else:
            landings.county_only += float(remainder.sum())
    if withheld:
        cause = f"{REMAINDERS}*.csv has no remainder for {year} in county {abridged(withheld)}."
        folder.report(WITHHELD, cause, year)
    return landings


def read_fisheries(
    folder: Folder, landings: dict[int, Landings], years: Iterable[int]
) -> dict[int, Fisheries]:
    """Those of `years` whose catch and keys are sound."""
    to_fisheries = Keys(folder, FISHERY_KEYS, ("Kommunenr", "Fylke", "Kommune"))
    to_homes = Keys(folder, HOME_KEYS, ("Kystregion",))
    fisheries = {}
    for year in years:
        with folder.reporting(NO_SEA_CATCH, year):
            if year in landings:
                fisheries[year] = _fisheries(folder, year, landings[year], to_fisheries, to_homes)
            elif not any(
                problem.effect == NO_SEA_CATCH and problem.year in (None, year)
                for problem in folder.problems
            ):
                raise InputError(f"{SEA_CATCHES}*.csv has no rows for {year}.")
    return fisheries


def _fisheries(
    folder: Folder, year: int, landings: Landings, to_fisheries: Keys, to_homes: Keys
) -> Fisheries:
    fishery_key, home_key = to_fisheries.of_year(year), to_homes.of_year(year)
    without_key: dict[str, float] = {}
    kg = np.zeros((len(fishery_key.targets), len(CLASSES)))
    for municipality, landed in landings.by_municipality.items():
        if (shares := fishery_key.shares.get(code(municipality))) is not None:
            kg += np.outer(shares, landed)
        elif landed.any():
            without_key[f"{municipality} in {to_fisheries.name}"] = landed.sum()
    home_shares = np.zeros((len(kg), len(home_key.targets)))
    for at, fishery in enumerate(fishery_key.targets):
        if (shares := home_key.shares.get(code(fishery))) is not None:
            home_shares[at] = shares
        elif kg[at].any():
            without_key[f"{fishery} in {to_homes.name}"], kg[at] = kg[at].sum(), 0.0

    unplaced = landings.county_only + sum(without_key.values())
    causes = [f"{place} has no single row of shares that sum to 1" for place in without_key]
    causes += ["a county has a remainder but nothing withheld"] * bool(landings.county_only)
    cause = f"{unplaced:,.0f} of {landings.total:,.0f} kg in {year}: {abridged(causes)}."
    if unplaced > MOST_UNPLACED * landings.total:
        raise InputError(f"The keys do not reach {cause}")
    if unplaced:
        folder.report("Some sea catch has no key, and goes to no river.", cause, year)
    return Fisheries(fishery_key.targets, kg, home_key.targets, home_shares, unplaced)
