"""Which scenarios a sweep solves: a grid, a table, or seeded draws."""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import Setting, field_of, members_last
from salmonopt.modelling.parameters import About, about
from salmonopt.studies.sweep.distributions import Distribution

LABEL = "scenario"

# A column of floats is a parameter that can move continuously, with NaN for the case's own
# value. Any other column holds objects: choices, whole numbers or labels, with None likewise.
Table = dict[str, np.ndarray]


@dataclass
class Design:
    """Every combination of the rows of `factors`, the last changing fastest; or else draws."""

    factors: list[Table] = field(default_factory=list)
    distributions: dict[str, Distribution] = field(default_factory=dict)
    draws: int = 0
    seed: int = 0
    is_grid: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def shape(self) -> list[int]:
        return [len(next(iter(factor.values()))) for factor in self.factors]

    @property
    def count(self) -> int:
        return self.draws or math.prod(self.shape)

    @property
    def names(self) -> list[str]:
        return [*self.distributions, *(name for factor in self.factors for name in factor)]

    def rows(self, start: int, stop: int) -> Table:
        if self.draws:
            return {
                name: law.draw(name, self.seed, start, stop - start)
                for name, law in self.distributions.items()
            }
        places = np.unravel_index(np.arange(start, stop), self.shape)
        return {
            name: values[at]
            for factor, at in zip(self.factors, places, strict=True)
            for name, values in factor.items()
        }

    def first_middle_last(self) -> list[Table]:
        """Up to three single rows, on which faults are looked for before anything is solved."""
        return [self.rows(at, at + 1) for at in sorted({0, self.count // 2, self.count - 1})]

    def digest(self) -> str:
        total = hashlib.sha256(
            repr((self.names, self.shape, self.draws, self.seed if self.draws else 0)).encode()
        )
        for law in self.distributions.values():
            total.update(repr((law.kind, law.arguments, law.low, law.high)).encode())
        for values in (values for factor in self.factors for values in factor.values()):
            total.update(
                values.tobytes() if values.dtype == float else repr(values.tolist()).encode()
            )
        return total.hexdigest()


def settings_of(rows: Table, row: int) -> list[Setting]:
    values = ((name, column.item(row)) for name, column in rows.items() if name != LABEL)
    return members_last(item for item in values if item[1] is not None and item[1] == item[1])


def described(case: Case, name: str) -> About:
    owner = type(case.parameters)
    return about(owner, field_of(name)) if field_of(name) in owner.model_fields else About()
