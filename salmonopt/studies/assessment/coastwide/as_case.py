"""The reference years as a `coast` case, with its two tables."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.case_writer import case_text
from salmonopt.inputs.layout import name_key
from salmonopt.modelling.names import count
from salmonopt.output.files import distinct_destinations, refuse_edited_tables, refuse_overlap
from salmonopt.storage import check_writable, csv_line, refuse_to_replace
from salmonopt.studies.assessment.coastwide.assessed_runs import pooled_share
from salmonopt.studies.assessment.coastwide.reconstruction import Reconstruction
from salmonopt.studies.assessment.coastwide.runs import Basis
from salmonopt.studies.assessment.weight_classes import CLASSES
from salmonopt.studies.assessment.wording import abridged, period

RIVER_COLUMNS = (
    *("river", "weight_class", "run_kg", "female_share", "river_catch_kg", "limit_kg"),
    *("precautionary_attainment", "latitude", "longitude"),
)
SEA_COLUMNS = ("fishery", "river", "weight_class", "catch_kg")
_COMMENTS = {
    "reference_years": "the tables hold means over these years",
    "unassessed_share": "of the run, in rivers that are not in the tables",
}
# About a milligram. Multiples of it add up exactly, so rounding never takes a catch above its run.
_GRAIN_KG = 2.0**-20


def _tables_beside(case: Path) -> dict[str, Path]:
    return {name: case.with_name(f"{case.stem}_{name}.csv") for name in ("rivers", "sea_catches")}


def check_tables(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse a case among `outputs` whose tables cannot be written, before they are worked out."""
    written = distinct_destinations(outputs)
    for case in [path for path in written if path.suffix.lower() == ".toml"]:
        tables = _tables_beside(case).values()
        written += tables
        refuse_overlap(written)
        refuse_to_replace(inputs, tables)
        for table in tables:
            check_writable(table)
        refuse_edited_tables(case, tables)


def case_files(coast: Reconstruction, path: Path) -> dict[Path, bytes]:
    if lacking := [str(year) for year in coast.reference if year not in coast.shared]:
        raise InputError(
            f"Cannot write {path}: the sea catch of {abridged(lacking)} cannot be shared out. "
            "Mend its files, or choose other --years."
        )
    included = _included(coast)
    if not included.any():
        raise InputError(f"Cannot write {path}: no assessed main river has an abundance.")
    abundance = coast.of_runs("entering", coast.reference) + coast.sea_catch(coast.reference)
    main = np.array([not run.river.tributary for run in coast.runs])
    left_out, total = (np.nansum(abundance[rivers]) for rivers in (main & ~included, main))
    tables = _tables_beside(path)
    parameters = {
        **{name: table.name for name, table in tables.items()},
        "reference_years": period(coast.reference),
        "unassessed_share": round(float(left_out / total), 6) if total else 0.0,
    }
    title = f"{count(int(included.sum()), 'assessed river')}, from salmonopt abundance."
    rivers, sea_catches = _rows(coast, np.flatnonzero(included).tolist(), abundance)
    return {
        path: case_text("coast", parameters, _COMMENTS, title).encode(),
        tables["rivers"]: b"".join(map(csv_line, [RIVER_COLUMNS, *rivers])),
        tables["sea_catches"]: b"".join(map(csv_line, [SEA_COLUMNS, *sea_catches])),
    }


def case_warnings(coast: Reconstruction) -> list[str]:
    runs = list(zip(coast.runs, _included(coast), strict=True))
    assessed = (coast.of_runs("basis", coast.reference) == Basis.ASSESSED).any(axis=1)
    groups = {
        "The case leaves out assessed rivers whose data are missing or faulty": [
            run for run, kept in runs if run.kind == "1" and not (kept or run.river.tributary)
        ],
        f"In the case, rivers not assessed in {period(coast.reference)} have the spawners of "
        "other years": [run for at, (run, kept) in enumerate(runs) if kept and not assessed[at]],
    }
    return [
        f"{text}: {abridged(run.river.name for run in group)}."
        for text, group in groups.items()
        if group
    ]


def _included(coast: Reconstruction) -> np.ndarray:
    known = np.isfinite(coast.sea_catch(coast.reference)).all(axis=(1, 2))
    return known & [run.assessed and not run.river.tributary for run in coast.runs]


def _rows(
    coast: Reconstruction, included: Sequence[int], abundance: np.ndarray
) -> tuple[list[list[Any]], list[list[Any]]]:
    years = coast.reference
    spawners, in_river = (
        _grains(coast.of_runs(name, years).mean(axis=1)) for name in ("spawners", "catch")
    )
    female_shares, at_sea = coast.of_runs("female_share", years), _mean_sea_catches(coast)
    names = _unique_names([(coast.runs[at].river.name, coast.runs[at].river.id) for at in included])
    rivers, sea_catches = [], []
    for at, name in zip(included, names, strict=True):
        run, river = coast.runs[at], coast.runs[at].river
        whole_river = river.limit, run.precautionary_attainment, river.latitude, river.longitude
        run_kg = spawners[at] + in_river[at] + sum(kg[at] for kg in at_sea.values())
        female = pooled_share(female_shares[at], abundance[at]).round(9)
        for weight_class, *values in zip(CLASSES, run_kg, female, in_river[at], strict=True):
            rivers.append([name, weight_class, *values, *whole_river])
    for fishery, kg in at_sea.items():
        for at, name in zip(included, names, strict=True):
            caught = zip(CLASSES, kg[at].tolist(), strict=True)
            sea_catches += [[fishery, name, *catch] for catch in caught if catch[1] > 0]
    return rivers, sea_catches


def _mean_sea_catches(coast: Reconstruction) -> dict[str, np.ndarray]:
    """[river, class] by fishery. Each year's key may spell and order the fisheries its own way."""
    names: dict[str, str] = {}
    sums: dict[str, np.ndarray] = {}
    for shared in (coast.shared[year] for year in coast.reference):
        for at, fishery in enumerate(shared.fisheries):
            name = names.setdefault(name_key(fishery), _as_text(fishery, "Fishery"))
            sums[name] = sums.get(name, 0.0) + shared.kg[:, at]
    return {name: _grains(kg / len(coast.reference)) for name, kg in sums.items()}


def _grains(kg: np.ndarray) -> np.ndarray:
    return np.round(kg / _GRAIN_KG) * _GRAIN_KG


def _as_text(name: str, noun: str) -> str:
    """A name that starts with a letter is taken for no formula, number or comment."""
    name = " ".join(name.split())
    return name if name[:1].isalpha() else f"{noun} {name}"


def _unique_names(rivers: Sequence[tuple[str, str]]) -> list[str]:
    """From names and ids. A name that is shared takes its id."""
    names = [_as_text(name, "River") for name, _ in rivers]
    times = Counter(map(name_key, names))
    return [
        name if times[name_key(name)] == 1 else f"{name} ({river_id})"
        for name, (_, river_id) in zip(names, rivers, strict=True)
    ]
