"""Parameters that take one value for all years, or a list of them from year 0."""

from typing import Any


def in_year(schedule: Any, year: int) -> Any:
    """Of a parameter or its Param. The last value of a list holds for all later years."""
    is_list = isinstance(schedule, list) or getattr(schedule, "is_indexed", bool)()
    return schedule[min(year, len(schedule) - 1)] if is_list else schedule


def check_schedule(name: str, schedule: Any, years: int) -> None:
    if isinstance(schedule, list) and not 1 <= len(schedule) <= years:
        raise ValueError(
            f"{name} has {len(schedule)} values; give one, or one for each year from 0, up to the "
            f"{years} that are planned"
        )


def last_values(parameters: Any, *names: str) -> list[str]:
    """A list that ends on an outbreak makes it last for ever, so the report says how each ends."""
    return [
        f"{name} stays at {schedule[-1]:g} from year {len(schedule) - 1} on."
        for name in names
        if isinstance(schedule := getattr(parameters, name, None), list) and len(schedule) > 1
    ]
