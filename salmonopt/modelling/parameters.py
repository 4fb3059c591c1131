"""Declaring parameters once, each with its symbol, unit, meaning and range."""

import operator
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, model_validator

from salmonopt.modelling.records import Columns

LIMITS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


@dataclass(frozen=True)
class About:
    symbol: str = ""
    unit: str = ""
    meaning: str = ""
    per: str = ""
    limits: dict[str, float] = field(default_factory=dict)
    most: int = 0
    columns: Columns | None = None
    for_report: bool = False

    @property
    def range(self) -> str:
        return " and ".join(f"{LIMITS[kind][1]} {edge:g}" for kind, edge in self.limits.items())

    def allows(self, value: Any) -> Any:
        """For a number, or for each of an array."""
        allowed = True
        for kind, edge in self.limits.items():
            allowed = allowed & LIMITS[kind][0](value, edge)
        return allowed


def parameter(
    baseline: Any,
    symbol: str,
    unit: str,
    meaning: str,
    *,
    per: str = "",
    most: int = 0,
    columns: Columns | None = None,
    for_report: bool = False,
    **limits: float,
) -> Any:
    """Declare a parameter. The range is given by `gt`, `ge`, `lt` and `le`.

    `per` names the list of names (such as `age_classes`) that it has one value for each of.
    A single value is repeated, unless the parameter is declared as `float | list[float]`.
    `most` is the longest that a list may be. `columns` makes it a table, given by its file's name.
    One that is `for_report` is not expected to change the model.
    """
    if unknown := limits.keys() - LIMITS.keys():
        raise TypeError(f"parameter() has no option {min(unknown)}")
    declared = Field(baseline, description=meaning)
    declared.metadata.append(About(symbol, unit, meaning, per, limits, most, columns, for_report))
    return declared


def about(owner: type[BaseModel], name: str) -> About:
    """What is known of a field, whether `parameter` or plain pydantic declared it."""
    declared = owner.model_fields[name]
    for item in declared.metadata:
        if isinstance(item, About):
            return item
    limits = {
        kind: getattr(item, kind)
        for item in declared.metadata
        for kind in LIMITS
        if getattr(item, kind, None) is not None
    }
    return About(meaning=declared.description or "", limits=limits)


def members(parameters: BaseModel, name: str) -> dict[Any, Any] | None:
    """An indexed parameter's values by member; None for a single value."""
    value = getattr(parameters, name)
    if isinstance(value, dict):
        return value
    if not isinstance(value, list | tuple):
        return None
    per = about(type(parameters), name).per
    return dict(zip(getattr(parameters, per) if per else range(len(value)), value, strict=True))


def is_index(parameters: BaseModel, name: str) -> bool:
    """Whether a parameter is a list of names, such as `age_classes`."""
    value = getattr(parameters, name)
    return (
        isinstance(value, list | tuple)
        and not about(type(parameters), name).per
        and all(isinstance(item, str) for item in value)
    )


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class ParameterSet(BaseModel):
    """Base of a formulation's `Parameters`: refuses unknown names and values out of range."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _one_value_per_member(cls, given: dict[str, Any]) -> dict[str, Any]:
        values = dict(given)
        for name, declared in cls.model_fields.items():
            per = about(cls, name).per
            value = given.get(name, declared.default)
            names = given.get(per, cls.model_fields[per].default) if per else None
            if value is None or not isinstance(names, list | tuple):
                continue
            if not isinstance(value, list | tuple):
                if (
                    float not in get_args(declared.annotation)
                    or get_origin(declared.annotation) is list
                ):
                    values[name] = [value] * len(names)
            elif len(value) == len(names):
                continue
            elif len(value) == 1:
                values[name] = list(value) * len(names)
            elif name not in given and type(None) in get_args(declared.annotation):
                values[name] = None  # an optional baseline that belongs to other members
            elif names:
                raise ValueError(
                    f"{name} {'was given' if name in given else 'keeps its baseline,'} "
                    f"{list(value)}, which is {len(value)} values. Give a single value, or "
                    f"{len(names)}: one for each of {per} ({', '.join(map(str, names[:12]))})"
                )
        return values

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        for name in type(self).model_fields:
            declared = about(type(self), name)
            value = getattr(self, name)
            if declared.most and isinstance(value, list) and not 1 <= len(value) <= declared.most:
                raise ValueError(f"{name} has {len(value)} entries; give 1 to {declared.most}")
            if is_index(self, name):
                _check_names(name, value)
        for name in type(self).model_fields:
            declared = about(type(self), name)
            for member, value in (members(self, name) or {None: getattr(self, name)}).items():
                if is_number(value) and not declared.allows(value):
                    dotted = name if member is None else f"{name}.{member}"
                    raise ValueError(
                        f"{dotted} was given {value:.15g}; it must be {declared.range}"
                    )
        return self


def _check_names(parameter_name: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1 or not name.strip():
            raise ValueError(
                f"{parameter_name} holds '{name}' {count} time(s); each name must be given once "
                "and not be blank"
            )
