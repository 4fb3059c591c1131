"""Amounts, units and changes of settings, in words."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import field_of, leaves, resolve
from salmonopt.output.plain import shown

MOST_CHANGES = 8


def amount(value: float, unit: str) -> str:
    return f"{shown(value)} {unit}".strip()


def one_of(unit: str) -> str:
    return "unit" if unit in ("", "share", "ratio") else unit


def per(top: str, bottom: str) -> str:
    if not top:
        return ""
    bottom = one_of(bottom)
    return f"{top} per ({bottom})" if "/" in bottom or "per " in bottom else f"{top} per {bottom}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def what_was_changed(
    case: Case, baseline: Case | None = None, apart_from: Collection[str] = ()
) -> list[str]:
    """From the baseline, or else from the formulation's own values."""
    after = leaves(case.parameters) | case.direct
    before: dict[str, Any] = {}
    if baseline:
        before = leaves(baseline.parameters) | baseline.direct
        unset = before.keys() ^ after.keys()
        before, after = (
            {name: side.undeclared.get(name) for name in unset} | given
            for side, given in ((baseline, before), (case, after))
        )
    else:
        with suppress(InputError):
            before = leaves(resolve(type(case.parameters), []))
            before |= {name: case.undeclared[name] for name in case.direct}
    changed = {
        name: (before.get(name, before.get(field_of(name))), value)
        for name, value in after.items()
        if before and field_of(name) not in {*case.records, *apart_from} and name not in apart_from
    }
    by_field: dict[str, dict[str, str]] = {}
    for name, (old, new) in changed.items():
        text = f"{_value(new)} (was {_value(old)})" if old != new else ""
        by_field.setdefault(field_of(name), {})[name] = text
    parts = [
        f"{name} = {text}"
        for field, texts in by_field.items()
        for name, text in (
            {field: next(iter(texts.values()))} if len(set(texts.values())) == 1 else texts
        ).items()
        if text
    ]
    if baseline:
        tables = {name: table.digest for name, table in baseline.records.items()}
        parts += [f"the table of {k}" for k, t in case.records.items() if tables.get(k) != t.digest]
        parts += ["the formulation"] * (case.formulation.digest != baseline.formulation.digest)
    if len(parts) > MOST_CHANGES:
        parts[MOST_CHANGES:] = [f"and {len(parts) - MOST_CHANGES:,} more"]
    source = "the baseline" if baseline else "the formulation's own values"
    return [f"Changed from {source}: {'; '.join(parts) or 'nothing'}."] * bool(parts or baseline)


def _value(value: Any) -> str:
    if isinstance(value, list) and len(value) > 6:
        return f"{len(value):,} members"
    return "unset" if value is None else shown(value)
