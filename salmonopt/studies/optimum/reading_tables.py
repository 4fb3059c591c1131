"""The plan and its prices for a first reading, of one run or of several side by side."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from salmonopt.engine.translate.labels import Label
from salmonopt.inputs.settings import field_of
from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.names import is_bound
from salmonopt.studies.optimum.run import Run
from salmonopt.studies.optimum.wording import one_of

LONG, LARGEST_PRICES, MOST_MEMBERS = 40, 10, 20
THE_REST = "--all and the files have"

Runs = Mapping[str, Run]  # a single run has no name


def price_title(run: Run) -> str:
    return "Shadow prices" + (" (current value)" if run.present_value_prices is not None else "")


def labels_of(runs: Runs, kind: str) -> list[Label]:
    found = {
        label.name: label
        for run in runs.values()
        for label in run.labels[kind]
        if label.name in getattr(run, kind)
    }
    return list(found.values())


def _for_reading(name: str, title: str, columns: list[str], rows: Any, **more: Any) -> Table:
    return Table(name, title, columns, rows, in_files=False, on_page=True, **more)


def plan_tables(runs: Runs) -> list[Table]:
    """The values that share their members as one table, and the others as a list."""
    every = labels_of(runs, "values")
    labels = [label for label in every if not label.is_working] or every
    members: dict[str, list[str]] = {}
    for label in labels:
        stem, _, member = label.name.partition(".")
        members.setdefault(stem, []).append(member)
    shared = next((m for m in members.values() if 1 < len(m) <= MOST_MEMBERS), None)
    stems = [stem for stem in members if members[stem] == shared]
    listed = [label for label in labels if field_of(label.name) not in stems]
    if len(listed) > LONG:
        listed = [label for label in listed if len(members[field_of(label.name)]) <= 8][:LONG]
    left_out = len(labels) - len(listed) - len(stems) * len(shared or ())
    alone = len(runs) == 1
    rows = [
        [k.name, *(run.values.get(k.name) for run in runs.values()), k.unit, k.meaning]
        for k in listed
    ]
    values = _for_reading(
        "values",
        "Other values" if stems else "Values",
        ["name", *(name or "value" for name in runs), "unit", "meaning"],
        rows or [[f"{left_out:,} values", *[None] * len(runs), "", ""]] * bool(left_out),
        note=f"{left_out:,} more values are left out; {THE_REST} them." * bool(left_out),
    )
    values.leading = () if alone else values.columns[:-1]
    units = {field_of(label.name): label.unit for label in labels}
    return [_by_member(runs, stems, shared, units), values] if shared else [values]


def _by_member(runs: Runs, stems: list[str], members: list[str], units: dict[str, str]) -> Table:
    parameters = next(iter(runs.values())).case.parameters
    kind = next((name for name, value in parameters if value == members), "")
    kind = "class" if kind.endswith("classes") else kind.removesuffix("s")
    pairs = {f"{stem}.{name}".rstrip("."): (stem, runs[name]) for stem in stems for name in runs}
    return _for_reading(
        "plan",
        f"The plan by {kind}" if kind else "The plan",
        [kind, *pairs],
        [[i, *(run.values.get(f"{stem}.{i}") for stem, run in pairs.values())] for i in members],
        headings={
            column: stem.replace("_", " ") + column.removeprefix(stem).replace(".", ",\n", 1)
            for column, (stem, _) in pairs.items()
        },
        units={column: units[stem] for column, (stem, _) in pairs.items()},
    )


def _largest(labels: list[Label], size: dict[str, float]) -> list[Label]:
    """The largest of each constraint first, since prices in different units do not compare."""
    seen: Counter[str] = Counter()
    rank = {}
    by_size = sorted(
        (label for label in labels if size[label.name]),
        key=lambda label: -float(f"{size[label.name]:.5g}"),
    )
    for label in by_size:
        rank[label.name] = seen[field_of(label.name)]
        seen[field_of(label.name)] += 1
    chosen = set(sorted(rank, key=rank.__getitem__)[:LARGEST_PRICES])
    return [label for label in by_size if label.name in chosen]


def price_table(runs: Runs) -> Table:
    """In money, if the model names any."""
    solved = [run for run in runs.values() if run.shadow_prices] or list(runs.values())
    first, in_money = solved[0], all(run.has_money for run in solved)
    prices = [(run.money_prices if in_money else run.shadow_prices) or {} for run in runs.values()]
    unit = (first.money_unit or "") if in_money else first.objective_label.unit
    units = {name or "price": unit for name in runs}
    if len(runs) == 1 and in_money and unit != first.objective_label.unit:
        prices.append(first.shadow_prices)
        units["in_the_objective"] = first.objective_label.unit
    every = labels_of(runs, "shadow_prices")
    size = {k.name: max(abs(found.get(k.name, 0)) for found in prices[: len(runs)]) for k in every}
    size = {name: 0 if math.isnan(value) else value for name, value in size.items()}
    labels = [k for k in every if size[k.name] or not is_bound(k.name)]
    note = ""
    if len(labels) > LONG:
        labels = _largest(labels, size)
        note = f"These are the largest. {len(every) - len(labels):,} more are left out; "
        note += f"{THE_REST} them."
    rows = [
        [k.name, *(found.get(k.name) for found in prices), one_of(k.unit), k.meaning]
        for k in labels
    ]
    columns = ["name", *units, "per", "meaning"]
    return _for_reading("shadow_prices", price_title(first), columns, rows, units=units, note=note)
