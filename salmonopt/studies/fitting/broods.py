"""Recruits by brood year, from yearly returns and the share of each age in them."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.layout import listed
from salmonopt.inputs.tables import Sheet

ROUNDING = 0.03  # how far from 1 the printed shares of a year may add up
LEAST_TOTAL = 0.1  # below this, a row's shares are on another scale than the rest


def age_shares(
    table: Sheet, columns: Sequence[tuple[int, str]], values: np.ndarray
) -> tuple[dict[int, np.ndarray], list[str]]:
    """Each age's share of each row's returns, and remarks. `values` has a row for each column."""
    notes = []
    totals = np.nansum(values, axis=0)
    scale = 1
    if totals.any() and np.median(totals[totals > 0]) > 10:
        if totals.max() < 100 * (1 - ROUNDING):
            raise InputError(_not_shares(table, int(totals.argmax()), totals.max()))
        values, scale = values / 100, 100
        notes.append("The age shares are read as percentages.")
    total = np.round(totals / scale, 9)
    for row in np.flatnonzero((total > 1 + ROUNDING) | ((total > 0) & (total < LEAST_TOTAL))):
        raise InputError(_not_shares(table, int(row), totals[row]))
    whole = total >= 1 - ROUNDING
    # An empty share is nil if the others make up the run. A year of zeros had no fish aged.
    values = np.where(whole, np.nan_to_num(values), np.where(total > 0, values, np.nan))
    short = np.flatnonzero(~whole & (total > 0) & np.isfinite(values).all(axis=0))
    if len(short):
        notes.append(
            f"The age shares add up to as little as {total[short].min():.0%}, in "
            f"{listed([table.row_numbers[row] for row in short])}. The rest of those returns are "
            "not counted as recruits: is an --age missing?"
        )
    shares: dict[int, np.ndarray] = {}
    for (age, _), share in zip(columns, values, strict=True):
        shares[age] = shares.get(age, 0) + share
    return shares, notes


def _not_shares(table: Sheet, row: int, total: float) -> str:
    return (
        f"{table.where(row)}: the age shares add up to {total:g}. They must add up to 1 in every "
        "row, or to 100 in every row. If the columns hold a brood year's recruits by age, name "
        "each with --recruits."
    )


def brood_recruits(
    years: np.ndarray, returns: np.ndarray, shares: Mapping[int, np.ndarray]
) -> np.ndarray:
    """For the rows of one stock. NaN where a brood year is not complete."""
    recruits = np.zeros(len(years))
    for age, share in shares.items():
        of_age = dict(zip(years, np.where(returns == 0, 0, returns * share), strict=True))
        recruits += [of_age.get(year + age, np.nan) for year in years]
    return recruits
