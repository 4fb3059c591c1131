"""River and sea catches from a table: a row per year and weight class, and optionally area."""

from dataclasses import dataclass, field
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs.tables import read_table
from salmonopt.studies.assessment.records import Fields, Record, require, unused_columns, with_ends
from salmonopt.studies.assessment.uncertainty import Triangle
from salmonopt.studies.assessment.weight_classes import CLASSES

REQUIRED = (
    *("year", "weight_class", "river_catch", "sea_catch"),
    *("exploitation", "mean_weight_kg", "female_share"),
)
TEXTS = ("area", "weight_class")
UNIFORM = ("farmed_share", "sea_farmed_share", "unreported_share")
NUMBERS = (
    *("year", "river_catch", "sea_catch", "mean_weight_kg", "female_share"),
    *with_ends("exploitation", *UNIFORM),
)
FORMAT = (
    f"The table needs {', '.join(REQUIRED)}. Catch statistics alone, such as Statistics "
    "Norway's, do not give abundance: it takes both fisheries and the rivers' exploitation rate."
)

Span = tuple[float, float]


@dataclass
class Catch:
    weight_class: str
    river: float
    sea: float
    exploitation: Triangle
    mean_weight: float
    female: float
    farmed: Span
    sea_farmed: Span
    unreported: Span


@dataclass
class Catches:
    years: dict[int, list[Catch]] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)  # the reason, by year
    notes: list[str] = field(default_factory=list)


class _Gap(InputError):
    """A missing value, which costs its year but not the others."""


def read_catches(path: Path, decimal: str | None, sheet_name: str | None) -> Catches:
    sheet = read_table(path, REQUIRED, decimal=decimal, sheet=sheet_name)
    require(sheet, REQUIRED, FORMAT)
    fields = Fields(sheet, {name: name for name in NUMBERS}, TEXTS)
    catches = Catches(notes=sheet.notes + unused_columns(sheet, TEXTS + NUMBERS))
    rows: dict[int, dict[tuple[str, str], int]] = {}
    for record in fields.records():
        year, part = record.year(), ((record.text("area") or "").casefold(), record.weight_class())
        if part in rows.setdefault(year, {}):
            raise record.error(
                "weight_class",
                f"{part[1]} salmon of {year} are in row {rows[year][part]} too. "
                "Rows to be added up need different names in a column 'area'.",
            )
        rows[year][part] = sheet.row_numbers[record.index]
        try:
            catch = _catch(record)
            catches.years.setdefault(year, []).append(catch)
        except _Gap as gap:
            catches.left_out.setdefault(year, str(gap))
    # A total over fewer parts than in other years would look like a fall in abundance.
    parts = set().union(*rows.values())
    for year, present in rows.items():
        if absent := parts - set(present):
            area, name = min(absent, key=lambda part: (part[0], CLASSES.index(part[1])))
            place = f" in area '{area}'" if area else ""
            catches.left_out.setdefault(
                year, f"There is no row for {name} salmon{place}. Write 0 if none were caught."
            )
    catches.years = {y: catches.years[y] for y in sorted(rows) if y not in catches.left_out}
    if not catches.years:
        reason = next(iter(catches.left_out.values()))
        raise InputError(f"No year in {path} is complete. {reason}")
    catches.notes += [
        f"{path} has no {name}, so it is taken as 0."
        for name in ("farmed_share", "unreported_share")
        if not _has(fields, name)
    ]
    return catches


def _has(fields: Fields, name: str) -> bool:
    return any(column in fields.numbers for column in with_ends(name))


def _catch(record: Record) -> Catch:
    river, sea, weight = map(record.amount, ("river_catch", "sea_catch", "mean_weight_kg"))
    rate, female = record.share("exploitation"), record.share("female_share")
    spans = {name: _span(record, name) for name in UNIFORM}
    if river and rate and rate.mode == 0:
        raise record.error("exploitation", "must be above 0 where there is a river catch.")
    if (river or sea) and weight == 0:
        raise record.error("mean_weight_kg", "must be above 0 where there is a catch.")
    needed: dict[str, object] = {"river_catch": river, "sea_catch": sea}
    if river:
        needed["exploitation"] = rate
    if river or sea:
        needed |= {"mean_weight_kg": weight, "female_share": female}
        needed |= {name: spans[name] for name in UNIFORM if _has(record.fields, name)}
    for name, value in needed.items():
        if value is None:
            raise _Gap(f"{record.where(name)}: the value is missing or withheld.")
    farmed = spans["farmed_share"] or (0.0, 0.0)
    return Catch(
        record.weight_class(),
        river or 0.0,
        sea or 0.0,
        rate if river and rate else Triangle(1.0, 1.0, 1.0),
        weight or 0.0,
        female.mode if female else 0.0,
        farmed,
        spans["sea_farmed_share"] or farmed,
        spans["unreported_share"] or (0.0, 0.0),
    )


def _span(record: Record, name: str) -> Span | None:
    """NAME_low and NAME_high, or one exact NAME."""
    low, exact, high = map(record.amount, with_ends(name))
    if low is None and high is None:
        if exact is None:
            return None
        low = high = exact
    elif low is None or high is None:
        raise record.error(name + ("_high" if high is None else "_low"), "a range needs both ends.")
    elif exact is not None:
        raise record.error(name, "this share is uniform, so give its ends or one value, not both.")
    elif high < low:
        raise record.error(name + "_high", f"{high:g} is below the low end, {low:g}.")
    # More may go unreported than is reported, but a figure such as 30 is a percentage.
    most = 3 if name == "unreported_share" else 1
    if high > most:
        column = name if exact is not None else name + "_high"
        raise record.error(column, f"{high:g} is above {most}. Write a share as 0.45 or as 45%.")
    return low, high
