"""The two tables that describe a coast's reference years, and the faults that they can have."""

from collections import defaultdict
from typing import Any, Self

from pydantic import model_validator

from salmonopt.errors import suggest
from salmonopt.modelling.parameters import ParameterSet
from salmonopt.modelling.records import Columns, Key, Records

RIVERS = Columns(
    keys=["river", "weight_class"],
    numbers=["run_kg", "female_share", "river_catch_kg", "limit_kg"],
    optional=["precautionary_attainment", "latitude", "longitude"],
)
SEA_CATCHES = Columns(keys=["fishery", "river", "weight_class"], numbers=["catch_kg"])
RANGES = {"female_share": (0, 1), "latitude": (-90, 90), "longitude": (-180, 360)}
OF_A_RIVER = ("limit_kg", "precautionary_attainment", "latitude", "longitude")
ROUNDING = 1e-9


def by_river(rivers: Records, column: str) -> dict[str, Any]:
    """A river's own value may stand on any of its rows."""
    found = {key[0]: row[column] for key, row in rivers.rows.items() if row[column] is not None}
    return {river: found.get(river) for river in rivers}


class CoastTables(ParameterSet):
    @model_validator(mode="after")
    def _consistent(self) -> Self:
        p: Any = self
        if not p.rivers:
            raise ValueError("rivers needs a table with a row for each river and weight class")
        for records in (p.rivers, p.sea_catches):
            _check_ranges(records)
        _check_rivers_agree(p.rivers)
        _check_catches(p.rivers, p.sea_catches)
        for fishery, least, most in zip(
            p.sea_catches, p.min_sea_effort, p.max_sea_effort, strict=True
        ):
            if least > most:
                raise ValueError(
                    f"min_sea_effort.{fishery} was given {least:g}; it must be at most "
                    f"max_sea_effort, which is {most:g}"
                )
        if p.precautionary and not any(by_river(p.rivers, "precautionary_attainment").values()):
            raise ValueError("precautionary needs a column precautionary_attainment in the rivers")
        return self


def _check_ranges(records: Records) -> None:
    for key, row in records.rows.items():
        for name, value in row.items():
            low, high = RANGES.get(name, (0, None))
            if value is not None and (value < low or (high is not None and value > high)):
                allowed = "at least 0" if high is None else f"from {low} to {high}"
                raise ValueError(
                    f"{records.places[key]}: {name} is {value:g}; it must be {allowed}"
                )


def _check_rivers_agree(rivers: Records) -> None:
    for name in OF_A_RIVER:
        first: dict[str, float] = {}
        for key, row in rivers.rows.items():
            if row[name] is not None and first.setdefault(key[0], row[name]) != row[name]:
                raise ValueError(
                    f"{rivers.places[key]}: {name} is {row[name]:g}, but an earlier row of "
                    f"{key[0]} has {first[key[0]]:g}. It is the whole river's, on each of its rows"
                )


def _check_catches(rivers: Records, sea_catches: Records) -> None:
    at_sea: dict[Key, float] = defaultdict(float)
    for key, row in sea_catches.rows.items():
        _, river, weight_class = key
        if key[1:] not in rivers.rows:
            classes = [other[1] for other in rivers.rows if other[0] == river]
            what = (
                f"{river} has no class '{weight_class}'"
                if classes
                else f"there is no river '{river}'"
            )
            hint = suggest(weight_class, classes) if classes else suggest(river, rivers)
            raise ValueError(
                f"{sea_catches.places[key]}: {what} among the rivers. {hint}".rstrip(".")
            )
        at_sea[key[1:]] += row["catch_kg"]
        if at_sea[key[1:]] > (run := rivers.rows[key[1:]]["run_kg"]) * (1 + ROUNDING):
            raise ValueError(
                f"{sea_catches.places[key]}: the sea catch of {river}, {weight_class} comes to "
                f"{at_sea[key[1:]]:g} kg, which is above its run of {run:g} kg"
            )
    for key, row in rivers.rows.items():
        if at_sea[key] + row["river_catch_kg"] > row["run_kg"] * (1 + ROUNDING):
            raise ValueError(
                f"{rivers.places[key]}: a catch of {row['river_catch_kg']:g} kg in the river and "
                f"{at_sea[key]:g} kg at sea is above the run of {row['run_kg']:g} kg"
            )
