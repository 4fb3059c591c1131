"""Rivers from a tidy table: a row per river, year and weight class."""

from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs.tables import read_table
from salmonopt.studies.assessment.limits import EGG_CLASSES, limit_from_density
from salmonopt.studies.assessment.records import (
    Fields,
    Record,
    River,
    RiverYear,
    require,
    unused_columns,
    with_ends,
)
from salmonopt.studies.assessment.uncertainty import Triangle
from salmonopt.studies.assessment.weight_classes import PRESSURES, RIVER_SIZES

REQUIRED = ("river", "year", "weight_class", "killed_kg", "female_share")
TEXTS = ("river_id", "river", "weight_class", "river_size", "fishing_pressure")
SHARES = ("female_share", "farmed_share", "exploitation", "caught_share", "observed_share")
AMOUNTS = (
    *("killed_kg", "killed_number", "released_kg", "released_number"),
    *("count", "mean_weight_kg", "broodstock_females", "wetted_area_m2", "egg_class"),
)
NUMBERS = ("year", *AMOUNTS, *with_ends(*SHARES, "limit_kg"))
FORMAT = f"The table needs {', '.join(REQUIRED)}; or give the committee's folder."


def read_tidy(
    path: Path, decimal: str | None, sheet_name: str | None
) -> tuple[list[River], list[str]]:
    """The rivers, and notes on the file. An impossible value anywhere is an error."""
    sheet = read_table(path, REQUIRED, decimal=decimal, sheet=sheet_name)
    if sheet.find("VdrNr"):
        raise InputError(
            f"{path} looks like one of the committee's files. "
            "Give the folder that holds elveliste.csv and vassdrag instead."
        )
    require(sheet, REQUIRED, FORMAT)
    if not (sheet.find("limit_kg") or sheet.find("wetted_area_m2")):
        require(sheet, ["limit_kg"], "Give limit_kg, or wetted_area_m2 and egg_class.")
    rivers: dict[str, River] = {}
    for record in Fields(sheet, {name: name for name in NUMBERS}, TEXTS).records():
        _check(record)
        _add(record, _river_of(record, rivers))
    for river in rivers.values():
        # A limit that is stated once serves every year; limits that change must be stated yearly.
        limits = {year.limit for year in river.years.values()} - {None}
        if len(limits) == 1:
            for year in river.years.values():
                (year.limit,) = limits
    return list(rivers.values()), sheet.notes + unused_columns(sheet, TEXTS + NUMBERS)


def _check(record: Record) -> None:
    for name in AMOUNTS:
        record.amount(name)
    for name in SHARES:
        record.share(name)
    record.choice("river_size", RIVER_SIZES)
    record.choice("fishing_pressure", PRESSURES)


def _river_of(record: Record, rivers: dict[str, River]) -> River:
    name, given_id = record.text("river"), record.text("river_id")
    river_id = given_id or name
    if river_id is None:
        raise record.error("river", "the river is missing. Name it in every row.")
    if not given_id and any(record.fields.texts.get("river_id", ())):
        raise record.error("river_id", "missing. Give it in every row, or in none.")
    return rivers.setdefault(river_id.casefold(), River(river_id, name or river_id))


def _add(record: Record, river: River) -> None:
    number, weight_class, limit = record.year(), record.weight_class(), _limit(record)
    year = river.years.setdefault(number, RiverYear(limit, {}))
    if earlier := year.classes.get(weight_class):
        raise record.error(
            "weight_class",
            f"{river.name} has {weight_class} salmon of {number} in row "
            f"{record.fields.sheet.row_numbers[earlier.index]} too. Two rivers of one name need "
            "a river_id.",
        )
    if limit and year.limit and limit != year.limit:
        raise record.error(
            "limit_kg" if record.amount("limit_kg") else "wetted_area_m2",
            f"another row of {river.name} in {number} gives a different limit. "
            "The limit is for the whole river, not for a weight class.",
        )
    year.limit = year.limit or limit
    year.classes[weight_class] = record


def _limit(record: Record) -> Triangle | None:
    if limit := record.triangle("limit_kg"):
        if limit.low == 0:
            raise record.error("limit_kg_low" if limit.mode else "limit_kg", "must be above 0.")
        return limit
    area, egg_class = record.amount("wetted_area_m2"), record.amount("egg_class")
    if area is None and egg_class is None:
        return None
    if not area:
        raise record.error("wetted_area_m2", "must be above 0 to go with an egg class.")
    if egg_class not in EGG_CLASSES:
        raise record.error("egg_class", "must be 1, 2, 4 or 6: the class's modal eggs per m².")
    return Triangle(*(limit_from_density(area, eggs) for eggs in EGG_CLASSES[int(egg_class or 0)]))
