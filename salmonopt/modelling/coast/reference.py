"""The shares and totals that a coast's two tables give for its reference years."""

from dataclasses import dataclass, field
from typing import Any

from salmonopt.modelling.coast.tables import by_river
from salmonopt.modelling.records import Records

Pair = tuple[str, str]  # a river and one of its weight classes


@dataclass
class ReferenceYears:
    """A class with no run is left out, and so is a river with no spawners to fit a curve to."""

    rivers: list[str] = field(default_factory=list)
    classes: dict[str, list[str]] = field(default_factory=dict)
    run: dict[str, float] = field(default_factory=dict)
    spawners: dict[str, float] = field(default_factory=dict)
    limit: dict[str, float] = field(default_factory=dict)
    precautionary: dict[str, Any] = field(default_factory=dict)
    class_share: dict[Pair, float] = field(default_factory=dict)  # of the river's run
    female_share: dict[Pair, float] = field(default_factory=dict)
    sea_share: dict[Pair, dict[str, float]] = field(default_factory=dict)  # taken, by fishery
    river_share: dict[Pair, float] = field(default_factory=dict)  # taken, of what reached the river
    exposure: dict[str, dict[str, float]] = field(default_factory=dict)  # as sea_share, of a river


def reference_years(rivers: Records, sea_catches: Records) -> ReferenceYears:
    found = ReferenceYears(
        limit=by_river(rivers, "limit_kg"),
        precautionary=by_river(rivers, "precautionary_attainment"),
    )
    at_sea: dict[tuple[str, ...], dict[str, float]] = {key: {} for key in rivers.rows}
    for key, row in sea_catches.rows.items():
        if row["catch_kg"]:
            at_sea[key[1:]][key[0]] = row["catch_kg"]
    reached = {
        key: max(row["run_kg"] - sum(at_sea[key].values()), 0) for key, row in rivers.rows.items()
    }
    runs, spawners = dict.fromkeys(rivers, 0.0), dict.fromkeys(rivers, 0.0)
    for key, row in rivers.rows.items():
        runs[key[0]] += row["run_kg"]
        spawners[key[0]] += row["female_share"] * max(reached[key] - row["river_catch_kg"], 0)
    found.rivers = [river for river in rivers if spawners[river] > 1e-9 * runs[river]]
    for river in found.rivers:
        found.run[river], found.spawners[river] = runs[river], spawners[river]
        found.classes[river], found.exposure[river] = [], {}
    for (river, name), row in rivers.rows.items():
        if row["run_kg"] and river in found.run:
            pair, exposure = (river, name), found.exposure[river]
            found.classes[river].append(name)
            found.class_share[pair] = row["run_kg"] / runs[river]
            found.female_share[pair] = row["female_share"]
            found.river_share[pair] = min(row["river_catch_kg"] / (reached[pair] or 1), 1)
            found.sea_share[pair] = {r: kg / row["run_kg"] for r, kg in at_sea[pair].items()}
            for fishery, kg in at_sea[pair].items():
                exposure[fishery] = exposure.get(fishery, 0) + kg / runs[river]
    return found
