"""Periods and long lists, as the reports spell them."""

from collections.abc import Iterable, Sequence

MOST_NAMED = 8


def period(years: Sequence[int]) -> str:
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])


def abridged(names: Iterable[str], rest_in: str = "") -> str:
    """The first few names, and how many more there are in the table `rest_in`."""
    listed = list(names)
    if len(listed) > MOST_NAMED + 1:
        where = f" in the table '{rest_in}'" if rest_in else ""
        listed[MOST_NAMED:] = [f"and {len(listed) - MOST_NAMED:,} more{where}"]
    return "; ".join(listed)


def river_and_years(river: str, years: Iterable[int | None]) -> str:
    known = [str(year) for year in years if year]
    when = ", ".join(known) if len(known) <= 3 else f"in {len(known)} years"
    return f"{river} {when}".strip()
