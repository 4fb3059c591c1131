"""Reading series of spawners and recruits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.tables import Sheet, read_table

FEWEST_YEARS, MOST_YEARS, MOST_GROUPS = 4, 2000, 500


@dataclass
class Series:
    """Sorted by stock, so that the order of the file's rows does not matter."""

    group: str | None
    stock: np.ndarray
    recruits: np.ndarray
    wetted_area: float | None


def read_series(
    path: Path,
    spawners: str,
    recruits: str,
    by: str | None,
    wetted_area: float | str | None,
    decimal: str | None,
    sheet: str | None,
) -> tuple[list[Series], list[str]]:
    table = read_table(
        path, [spawners, recruits, *([by] if by else [])], decimal=decimal, sheet=sheet
    )
    stock, offspring = table.numbers(spawners), table.numbers(recruits)
    if table.find(spawners) == table.find(recruits):
        raise InputError(f"--spawners and --recruits both name the column '{spawners}'.")
    for name, values in ((spawners, stock), (recruits, offspring)):
        for row in np.flatnonzero(values < 0).tolist():
            raise InputError(f"{table.where(row, name)}: {values[row]:g} is below 0.")
    groups = table.texts(by) if by else [None] * len(table)
    areas = _areas(table, wetted_area)
    missing = np.isnan(stock + offspring)
    zero = ~missing & ((stock == 0) | (offspring == 0))
    unnamed = ~missing & ~zero & np.array([bool(by) and group is None for group in groups], bool)
    notes = list(table.notes)
    for left_out, reason in (
        (missing, "a missing value"),
        (zero, "a zero, which has no logarithm"),
        (unnamed, f"no {by}"),
    ):
        if left_out.any():
            rows = [str(table.row_numbers[row]) for row in np.flatnonzero(left_out)]
            notes.append(
                f"Left out {len(rows)} row(s) with {reason}: "
                f"{', '.join(rows[:10])}{', ...' * (len(rows) > 10)}."
            )
    usable = ~(missing | zero | unnamed)
    members: dict[str | None, list[int]] = {group: [] for group in groups if group or not by}
    for row in np.flatnonzero(usable).tolist():
        members[groups[row]].append(row)
    if len(members) > MOST_GROUPS:
        raise InputError(f"{path} has {len(members):,} groups; the limit is {MOST_GROUPS}.")
    found, refused = [], []
    for group, places in members.items():
        where = f"{path}" + (f", {group}" if group else "")
        if len(places) > MOST_YEARS:
            raise InputError(
                f"{where} has {len(places):,} rows; the limit for one series is {MOST_YEARS:,}."
            )
        places.sort(key=lambda row: (stock[row], offspring[row]))
        if len(places) < FEWEST_YEARS or len(set(stock[places])) < 3:
            refused.append(
                f"{where} cannot be fitted: it has {len(places)} usable row(s), and needs "
                f"{FEWEST_YEARS} with three different stocks."
            )
            continue
        area = set(areas[places][np.isfinite(areas[places])])
        if len(area) > 1:
            raise InputError(
                f"{where} has more than one wetted area: {min(area):g} and {max(area):g}."
            )
        found.append(
            Series(group, stock[places], offspring[places], float(area.pop()) if area else None)
        )
    if not found:
        raise InputError(refused[0] if refused else f"{path} has no rows to fit.")
    return found, notes + refused


def _areas(table: Sheet, wetted_area: float | str | None) -> np.ndarray:
    if wetted_area is None:
        return np.full(len(table), np.nan)
    try:
        area = float(wetted_area)
    except ValueError:
        areas = table.numbers(str(wetted_area))
        for row in np.flatnonzero(areas <= 0).tolist():
            raise InputError(
                f"{table.where(row, str(wetted_area))}: the area must be above 0."
            ) from None
        return areas
    if not 0 < area < np.inf:
        raise InputError(
            f"--wetted-area was given {wetted_area}; it must be above 0 m², or a column."
        )
    return np.full(len(table), area)
