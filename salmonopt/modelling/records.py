"""A parameter that is a whole tidy table, such as catches by fishery, river and class."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic_core import core_schema

Key = tuple[str, ...]


@dataclass(frozen=True)
class Columns:
    """`keys` hold text, and name each row once. An `optional` number may be None."""

    keys: Sequence[str]
    numbers: Sequence[str]
    optional: Sequence[str] = ()


class Records(tuple[str, ...]):
    """The names in a table's first key column, so that other parameters can be `per` them.

    `rows[key][column]` is a number, and `places[key]` says where that row stands in its file.
    """

    rows: Mapping[Key, Mapping[str, Any]]
    places: Mapping[Key, str]
    path: Path | None

    def __new__(
        cls,
        rows: Mapping[Key, Mapping[str, Any]] | None = None,
        places: Mapping[Key, str] | None = None,
        path: Path | None = None,
    ) -> Self:
        records = super().__new__(cls, dict.fromkeys(key[0] for key in rows or ()))
        records.rows, records.places, records.path = rows or {}, places or {}, path
        return records

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.rows, self.places, self.path

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Records) and (self is other or self.rows == other.rows)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return tuple.__hash__(self)

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(list(self.rows.items())).encode()).hexdigest()

    def column(self, name: str) -> dict[Key, Any]:
        return {key: row[name] for key, row in self.rows.items()}

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.is_instance_schema(cls)
