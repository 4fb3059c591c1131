"""Which columns and rows of a table make up the series, as the options name them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from salmonopt.errors import InputError, require_whole

OLDEST_AGE = 30

Names = str | Sequence[str]
Ages = Mapping[int, Names] | Names


@dataclass(frozen=True)
class Columns:
    """Recruits are the sum of `recruits`, unless `ages` share out the sum of `returns`."""

    spawners: str
    recruits: list[str]
    returns: list[str]
    ages: list[tuple[int, str]]
    covariates: list[str]
    by: str | None
    year: str | None
    years: tuple[int, int] | None  # the first and last brood year
    wetted_area: float | str | None

    def __post_init__(self) -> None:
        if bool(self.returns) != bool(self.ages):
            raise InputError(
                "--returns and --age go together, as in --returns run --age 4=share4 --age "
                "5=share5. For recruits that are already by brood year, use --recruits."
            )
        if self.returns and self.recruits not in ([], ["recruits"]):
            raise InputError("Give either --recruits or --returns, not both.")
        if not self.returns and not self.recruits:
            raise InputError("recruits must name at least one column.")

    @property
    def measured(self) -> list[tuple[str, str]]:
        """Each option that names a column of numbers, with that column."""
        named = {
            "--spawners": [self.spawners],
            "--returns" if self.returns else "--recruits": self.returns or self.recruits,
            "--age": [name for _, name in self.ages],
            "--covariate": self.covariates,
        }
        return [(option, name) for option, names in named.items() for name in names]


def names_in(option: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if given is not None and not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} was given {given!r}; it must be a name, or a list of names.")
    return [] if given is None else names


def ages_in(given: Ages | None) -> list[tuple[int, str]]:
    """From {4: "share4"}, or from "4=share4" as it is typed. An age may have several columns."""
    if isinstance(given, Mapping):
        given = [f"{age}={name}" for age in given for name in names_in("age", given[age])]
    ages = []
    for text in names_in("age", given):
        if not (match := re.fullmatch(r"\s*(\d+)\s*=\s*(.+?)\s*", text)):
            raise InputError(
                f"--age was given '{text}'; write AGE=COL, as in 4=share4, with the age in whole "
                "years from spawning to return."
            )
        require_whole("--age", int(match[1]), 1, OLDEST_AGE)
        ages.append((int(match[1]), match[2]))
    return ages


def years_in(given: str | None) -> tuple[int, int] | None:
    if given is None:
        return None
    match = re.fullmatch(r"\s*(\d+)\s*[-–:]\s*(\d+)\s*", str(given))
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--years was given '{given}'; write the first and last, as 1990-2015.")
    return int(match[1]), int(match[2])
