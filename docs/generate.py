"""Rewrite the generated parts of the pages from the formulations and the published tables."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import salmonopt
from salmonopt.inputs.locations import PUBLISHED

BLOCK = re.compile(r"(<!-- generated: (\w+) (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [columns, ["---"] * len(columns), *rows]
    )


def written(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(
            dict.fromkeys(map(written, value)) if len(set(value)) == 1 else map(written, value)
        )
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


@cache
def shown(case: str) -> dict[str, Any]:
    return salmonopt.show(case).to_dict()


def parameters(case: str) -> str:
    rows = shown(case)["parameters"]
    return table(
        ["Name", "Symbol", "Baseline", "Unit", "Range", "Meaning"],
        ([f"`{row['name']}`", *map(written, list(row.values())[1:])] for row in rows),
    )


def equations(case: str) -> str:
    first_branch = next(iter(shown(case)["equations"].values()))
    lines = [
        f"{e['name']}: {e['text']}" if e["kind"] == "constraint" else e["text"]
        for e in first_branch
    ]
    return "```text\n" + "\n".join(lines) + "\n```\n"


def corrections(case: str) -> str:
    columns = ["table", "settings", "quantity", "printed", "corrected", "note"]
    with PUBLISHED.open(encoding="utf-8") as file:
        rows = [
            row for row in csv.DictReader(file) if row["formulation"] == case and row["corrected"]
        ]
    return table(
        [*map(str.title, columns[:-1]), "Evidence"],
        ([row[name] for name in columns] for row in rows),
    )


def first_screen(case: str) -> str:
    with mock.patch.dict(os.environ, COLUMNS="80"):
        text = str(salmonopt.compare(case))
    return "```text\n" + "\n\n".join(text.split("\n\n")[:4]) + "\n```\n"


def refreshed(page: str) -> str:
    parts = {"parameters": parameters, "equations": equations, "corrections": corrections}
    parts["first_screen"] = first_screen
    return BLOCK.sub(lambda found: found[1] + parts[found[2]](found[3]) + found[4], page)


if __name__ == "__main__":
    for path in [*Path(__file__).parent.glob("*.md"), Path(__file__).parent.parent / "README.md"]:
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
