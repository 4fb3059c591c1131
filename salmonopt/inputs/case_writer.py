"""Writing a case file."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from salmonopt.inputs.cases import FORMAT


def case_text(
    formulation: str,
    parameters: Mapping[str, Any],
    comments: Mapping[str, str],
    title: str,
    distributions: Mapping[str, Any] | None = None,
) -> str:
    """A parameter with no value is written as a comment, ready to be filled in."""
    lines = [
        *(f"# {line}" for line in textwrap.wrap(_one_line(title), 98)),
        f"format = {FORMAT}",
        f"formulation = {_value(formulation)}",
        "",
        "[parameters]",
    ]
    for name, value in parameters.items():
        unset = value is None or (isinstance(value, list) and all(item is None for item in value))
        line = f"# {_key(name)} = ..." if unset else f"{_key(name)} = {_value(value)}"
        lines.append(f"{line:<46} # {_one_line(comments[name])}" if comments.get(name) else line)
    if distributions:
        lines += [
            "",
            "[distributions]",
            *(f"{_key(k)} = {_value(v)}" for k, v in distributions.items()),
        ]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f]+", " ", text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(str(k))} = {_value(v)}" for k, v in value.items()) + "}"
    # JSON writes numbers, booleans and text as TOML does, but for the delete character.
    return json.dumps("none" if value is None else value, ensure_ascii=False).replace(
        "\x7f", "\\u007f"
    )
