"""Turning NAME=VALUE settings into a formulation's checked parameters."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError

from salmonopt.errors import InputError, suggest
from salmonopt.modelling.parameters import about, is_number, members

Setting = tuple[str, Any]
NOTHING = ("none", "null", "")


def parse_setting(text: str) -> Setting:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"'{text}' is not a setting. Write NAME=VALUE, as in lice_mortality=0.6.")
    return name.strip(), value.strip()


def flattened(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[Setting]:
    """`price = {1SW = 50}` is `price.1SW = 50`; NumPy's values become Python's."""
    for name, value in settings.items():
        if hasattr(value, "to_dict") and not type(value.index).__name__.startswith("Range"):
            value = value.to_dict()  # a pandas series goes by its labels
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield (
                f"{prefix}{name}",
                [item.item() if isinstance(item, np.generic) else item for item in value],
            )
        else:
            yield f"{prefix}{name}", value.tolist() if hasattr(value, "tolist") else value


def members_last(settings: Iterable[Setting]) -> list[Setting]:
    """For settings that have no order of their own: `price.1SW` then wins over `price`."""
    return sorted(settings, key=lambda setting: "." in setting[0])


def field_of(name: str) -> str:
    return name.partition(".")[0]


def resolve(owner: type[BaseModel], settings: Iterable[Setting]) -> BaseModel:
    """Apply settings in order to the baseline. A bare name replaces every member."""
    whole: dict[str, Any] = {}
    by_member: dict[str, dict[str, Any]] = {}
    for name, value in settings:
        field, dot, member = name.partition(".")
        if dot:
            by_member.setdefault(field, {})[member] = _scalar(owner, name, value)
        else:
            whole[field] = _shaped(owner, field, value)
            by_member.pop(field, None)
    for field, changes in by_member.items():
        whole[field] = _with_members(owner, field, whole, changes)
    defaults = {
        name: declared.get_default(call_default_factory=True)
        for name, declared in owner.model_fields.items()
        if not declared.is_required() and not owner.model_config.get("validate_default")
    }
    try:
        parameters = owner.model_validate(defaults | whole)
    except ValidationError as error:
        raise InputError(_explained(owner, whole, error)) from None
    for name, value in numbers(parameters).items():
        if not np.isfinite(value):
            raise InputError(f"{name} was given {value}; it must be a finite number.")
    return parameters


def leaves(parameters: BaseModel) -> dict[str, Any]:
    """Every single value by its dotted name. A list of names stays whole."""
    found = {}
    for name in type(parameters).model_fields:
        value, indexed = getattr(parameters, name), members(parameters, name)
        names_only = isinstance(value, list | tuple) and all(
            isinstance(item, str) for item in value
        )
        if indexed is None or (names_only and not about(type(parameters), name).per):
            found[name] = value
        else:
            found |= {f"{name}.{member}": item for member, item in indexed.items()}
    return found


def numbers(parameters: BaseModel) -> dict[str, float]:
    return {name: value for name, value in leaves(parameters).items() if isinstance(value, float)}


def replaced(parameters: BaseModel, values: Mapping[str, Any]) -> BaseModel:
    """A copy with some leaves changed, and no checks."""
    update = {}
    for name in {field_of(leaf) for leaf in values}:
        indexed = members(parameters, name)
        if indexed is None:
            update[name] = values[name]
            continue
        changed = {member: values.get(f"{name}.{member}", item) for member, item in indexed.items()}
        kind = type(getattr(parameters, name))
        update[name] = changed if kind is dict else kind(changed.values())
    return parameters.model_copy(update=update)


def _kinds(annotation: Any) -> set[Any]:
    return {get_origin(annotation) or annotation}.union(*map(_kinds, get_args(annotation)))


def _scalar(owner: type[BaseModel], name: str, value: Any) -> Any:
    kinds = _kinds(owner.model_fields[field_of(name)].annotation)
    if isinstance(value, bool) and kinds & {int, float} and bool not in kinds:
        raise InputError(
            f"{name} was given {str(value).lower()}; {_allowed(owner, field_of(name))}."
        )
    if isinstance(value, str):
        value = value.strip()
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            value = value[1:-1]
        if value.lower() in NOTHING and type(None) in kinds:
            return None
    return value


def _shaped(owner: type[BaseModel], field: str, value: Any) -> Any:
    declared = owner.model_fields[field]
    kinds = _kinds(declared.annotation)
    per = about(owner, field).per
    if about(owner, field).columns:
        return value
    if isinstance(value, str) and kinds & {list, tuple}:
        inner = value[1:-1] if value.startswith("[") and value.endswith("]") else value
        if "," in inner or inner != value or (str in kinds and not per):
            value = inner.split(",")
    if isinstance(value, list | tuple):
        return [_scalar(owner, field, item) for item in value]
    value = _scalar(owner, field, value)
    if value is None:
        return [None] if per and type(None) not in get_args(declared.annotation) else value
    baseline = None if declared.is_required() else declared.get_default(call_default_factory=True)
    if isinstance(baseline, dict):
        return dict.fromkeys(baseline, value)
    return [value] * len(baseline) if isinstance(baseline, list | tuple) and not per else value


def _with_members(
    owner: type[BaseModel], field: str, whole: dict[str, Any], changes: dict[str, Any]
) -> Any:
    def current(name: str) -> Any:
        return whole.get(name, owner.model_fields[name].get_default(call_default_factory=True))

    value, per = current(field), about(owner, field).per
    if isinstance(value, dict):
        known = {str(member): item for member, item in value.items()}
    elif per:
        names = [str(name) for name in current(per)]
        items = list(value) if isinstance(value, list | tuple) else [value]
        if len(items) not in (1, len(names)):
            if field in whole:
                return value  # validation will say that the length is wrong
            items = [None]
        known = dict(zip(names, items * len(names) if len(items) == 1 else items, strict=True))
    elif isinstance(value, list | tuple):
        known = {str(place): item for place, item in enumerate(value)}
    else:
        raise InputError(f"Unknown parameter '{field}.{min(changes)}': {field} is a single value.")
    for member in changes.keys() - known.keys():
        name = f"{field}.{member}"
        raise InputError(
            f"Unknown parameter '{name}'. {suggest(name, (f'{field}.{k}' for k in known))}"
        )
    known |= changes
    return (
        dict(zip(value, known.values(), strict=True))
        if isinstance(value, dict)
        else list(known.values())
    )


def choices(owner: type[BaseModel], field: str) -> list[str]:
    return sorted(
        kind for kind in _kinds(owner.model_fields[field].annotation) if isinstance(kind, str)
    )


def allowed_values(owner: type[BaseModel], field: str) -> str:
    kinds = _kinds(owner.model_fields[field].annotation)
    if about(owner, field).columns:
        return "a table's file name"
    if offered := choices(owner, field):
        return "one of " + ", ".join(offered)
    if kinds & {int, float}:
        return f"a {'' if float in kinds else 'whole '}number {about(owner, field).range}".strip()
    return "true or false" if bool in kinds else "a list of names" if list in kinds else "text"


def _allowed(owner: type[BaseModel], field: str) -> str:
    return f"it must be {allowed_values(owner, field)}"


def _explained(owner: type[BaseModel], given: dict[str, Any], error: ValidationError) -> str:
    problem = max(
        error.errors(),
        key=lambda item: len(item["loc"]) * (item["loc"][:1] == error.errors()[0]["loc"][:1]),
    )
    if not problem["loc"]:
        message = problem["msg"].removeprefix("Value error, ")
        return message if message.endswith("?") else f"{message}."
    field = name = str(problem["loc"][0])
    per, place = about(owner, field).per, problem["loc"][-1]
    if per and isinstance(place, int) and isinstance(given.get(field), list):
        name = f"{field}.{given.get(per, owner.model_fields[per].default)[place]}"
    if problem["type"] == "missing" or (problem["input"] is None and field not in given):
        return f"{name} needs a value; {_allowed(owner, field)}."
    value = problem["input"]
    if problem["type"] == "value_error":
        return f"{name} was given {value!r}; {problem['msg'].removeprefix('Value error, ')}."
    shown = "nothing" if value is None else value if is_number(value) else repr(value)
    return f"{name} was given {shown}; {_allowed(owner, field)}."
