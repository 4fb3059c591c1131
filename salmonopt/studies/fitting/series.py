"""Reading series of spawners and recruits."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from salmonopt.errors import InputError, suggest
from salmonopt.inputs.layout import SUMMARY
from salmonopt.inputs.tables import Sheet, read_table
from salmonopt.studies.fitting.broods import age_shares, brood_recruits
from salmonopt.studies.fitting.columns import Columns

FEWEST_YEARS, MOST_YEARS, MOST_GROUPS = 4, 2000, 500
RECENT_YEARS = 5
YEAR_HEADERS = ("broodyear", "broodyr", "year", "yr", "år")  # the first that a table has is taken


@dataclass
class Series:
    """Sorted by stock, so that the order of the file's rows does not matter."""

    group: str | None
    stock: np.ndarray
    recruits: np.ndarray
    years: np.ndarray | None  # None unless each row has a year of its own
    covariates: dict[str, np.ndarray]
    wetted_area: float | None
    recent_stock: float  # the mean of the last years, whether or not their recruits are in


def read_series(
    path: Path,
    columns: Columns,
    decimal: str | None,
    sheet: str | None,
    *,
    correlated: bool = False,
    only: str | None = None,
) -> tuple[list[Series], list[str]]:
    """A series for each group, or `only` one, and remarks on what was left out."""
    expected = [*(name for _, name in columns.measured), columns.by, columns.year]
    table = read_table(path, filter(None, expected), decimal=decimal, sheet=sheet)
    rows = _Rows(table, columns, correlated)
    members = rows.by_group(only)
    if columns.returns:
        rows.share_out_returns(members)
    usable = rows.usable(members)
    found, refused = [], []
    for group, places in members.items():
        where = f"{path}" + (f", {group}" if group else "")
        kept = [row for row in places if usable[row]]
        kept.sort(key=lambda row: (rows.stock[row], rows.recruits[row], rows.years[row]))
        if len(kept) > MOST_YEARS:
            raise InputError(
                f"{where} has {len(kept):,} rows; the limit for one series is {MOST_YEARS:,}."
            )
        if why := rows.why_unfit(kept):
            refused.append(f"{where} cannot be fitted: {why}.")
        else:
            found.append(rows.series(group, where, kept, places))
    if not found:
        raise InputError(" ".join([*refused[:1], *rows.notes]) or f"{path} has no rows to fit.")
    return found, [*table.notes, *rows.notes, *refused]


class _Rows:
    """The table's columns as numbers, with NaN for a missing value."""

    def __init__(self, table: Sheet, columns: Columns, correlated: bool) -> None:
        self.table, self.columns, self.correlated = table, columns, correlated
        self.notes: list[str] = []
        self.stock = self._amounts(columns.spawners)
        self.recruits = np.sum([*map(self._amounts, columns.returns or columns.recruits)], axis=0)
        self.shares = np.array([self._amounts(name) for _, name in columns.ages])
        self.covariates = {name: table.numbers(name) for name in columns.covariates}
        options: dict[str | None, str] = {}
        for option, name in columns.measured:
            if earlier := options.get(table.find(name)):
                raise InputError(f"{earlier} and {option} both name the column '{name}'.")
            options[table.find(name)] = option
        self.needs_years = bool(correlated or columns.returns or columns.years)
        self.years = self._years()
        first, last = columns.years or (-np.inf, np.inf)
        self.wanted = ~((self.years < first) | (self.years > last))
        self.areas = _areas(table, columns.wetted_area)

    def _amounts(self, name: str) -> np.ndarray:
        values = self.table.numbers(name)
        for row in np.flatnonzero(values < 0).tolist():
            raise InputError(f"{self.table.where(row, name)}: {values[row]:g} is below 0.")
        return values

    def _years(self) -> np.ndarray:
        """A column that was not asked for, and is not needed, may hold any label but 'Mean'."""
        table = self.table
        headers = {re.sub(r"[\W_]", "", name.lower()): name for name in table.columns}
        name = self.columns.year or next(filter(None, map(headers.get, YEAR_HEADERS)), None)
        if not name and self.needs_years:
            raise InputError(
                f"{table.path} has no column 'year', which --returns, --years and --errors ar1 "
                f"need. Name it with --year. {suggest('year', table.columns)}"
            )
        try:
            years = table.numbers(name) if name else np.full(len(table), np.nan)
            for row in np.flatnonzero((years % 1 > 0) | (abs(years) > 1e6)).tolist():
                raise InputError(f"{table.where(row, name)}: {years[row]:g} is not a year.")
        except InputError as error:
            labels = table.texts(str(name))
            if (
                self.needs_years
                or self.columns.year
                or any(SUMMARY.search(t or "") for t in labels)
            ):
                raise
            self.notes.append(f"{error} The rows are fitted without their years.")
            return np.full(len(table), np.nan)
        return years

    def by_group(self, only: str | None) -> dict[str | None, list[int]]:
        by = self.columns.by
        members: dict[str | None, list[int]] = {}
        for row, group in enumerate(self.table.texts(by) if by else [None] * len(self.table)):
            members.setdefault(group, []).append(row)
        if by:
            self._leave_out(members.pop(None, []), f"no {by}")
        if only is not None:
            if only not in members:
                known = filter(None, members)
                raise InputError(f"No row has the {by} '{only}'. {suggest(only, known)}")
            return {only: members[only]}
        if len(members) > MOST_GROUPS:
            raise InputError(
                f"{self.table.path} has {len(members):,} groups; the limit is {MOST_GROUPS}."
            )
        return members

    def share_out_returns(self, members: dict[str | None, list[int]]) -> None:
        shares, notes = age_shares(self.table, self.columns.ages, self.shares)
        self.notes += notes
        for places in members.values():
            if repeat := self._repeated_year(places):
                raise InputError(f"{repeat}, and --returns needs one row a year.{self._advice}")
            self.recruits[places] = brood_recruits(
                self.years[places],
                self.recruits[places],
                {age: share[places] for age, share in shares.items()},
            )

    def usable(self, members: dict[str | None, list[int]]) -> np.ndarray:
        grouped = [row for places in members.values() for row in places]
        kept = self.wanted & np.isin(np.arange(len(self.table)), grouped)
        unknown = "a brood year that is not complete" if self.columns.returns else "a missing value"
        reasons = [
            ("no year", np.isnan(self.years) & self.needs_years),
            ("a missing value", np.isnan(self.stock)),
            (unknown, np.isnan(self.recruits)),
            ("a zero, which has no logarithm", (self.stock == 0) | (self.recruits == 0)),
            *((f"no {name}", np.isnan(values)) for name, values in self.covariates.items()),
        ]
        for reason in dict.fromkeys(text for text, _ in reasons):
            applies = np.any([rows for text, rows in reasons if text == reason], axis=0)
            self._leave_out(np.flatnonzero(kept & applies).tolist(), reason)
            kept &= ~applies
        return kept

    def _leave_out(self, places: list[int], reason: str) -> None:
        if rows := [str(self.table.row_numbers[row]) for row in places]:
            self.notes.append(
                f"Left out {len(rows)} row(s) with {reason}: "
                f"{', '.join(rows[:10])}{', ...' * (len(rows) > 10)}."
            )

    def why_unfit(self, kept: list[int]) -> str:
        needed = FEWEST_YEARS + len(self.covariates) + self.correlated
        if len(kept) < needed or len(set(self.stock[kept])) < 3:
            within = " within --years" * bool(self.columns.years)
            return (
                f"it has {len(kept)} usable row(s){within}, and needs {needed} with three "
                "different stocks"
            )
        known = [np.ones(len(kept)), self.stock[kept] / self.stock[kept].max()]
        for name, values in self.covariates.items():
            known.append((values[kept] - values[kept].mean()) / (np.ptp(values[kept]) or 1))
            if np.linalg.matrix_rank(known, tol=1e-6) < len(known):
                return f"{name} is constant, or follows from the spawners and the other covariates"
        return ""

    def series(self, group: str | None, where: str, kept: list[int], places: list[int]) -> Series:
        area = set(self.areas[kept][np.isfinite(self.areas[kept])])
        if len(area) > 1:
            raise InputError(
                f"{where} has more than one wetted area: {min(area):g} and {max(area):g}."
            )
        if problem := self._repeated_year(kept):
            if self.correlated:
                raise InputError(f"{problem}, and --errors ar1 needs one row a year.{self._advice}")
            self.notes.append(
                f"{problem}, so the residuals are not checked for correlation.{self._advice}"
            )
        dated = not problem and np.isfinite(self.years[kept]).all()
        recent = kept
        if dated:
            counted = self.wanted & np.isfinite(self.stock + self.years)
            recent = sorted((row for row in places if counted[row]), key=lambda r: self.years[r])
            recent = recent[-RECENT_YEARS:]
        return Series(
            group,
            self.stock[kept],
            self.recruits[kept],
            self.years[kept].astype(int) if dated else None,
            {name: values[kept] for name, values in self.covariates.items()},
            float(area.pop()) if area else None,
            float(self.stock[recent].mean()),
        )

    def _repeated_year(self, places: list[int]) -> str:
        first: dict[float, int] = {}
        for row in sorted(places):
            if np.isfinite(year := self.years[row]) and first.setdefault(year, row) != row:
                earlier = self.table.row_numbers[first[year]]
                return f"{self.table.where(row)}: the year {year:.0f} is also in row {earlier}"
        return ""

    @property
    def _advice(self) -> str:
        return "" if self.columns.by else " If the rows are of several stocks, add --by."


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
