"""The papers' printed results beside ours."""

import csv
import math
from dataclasses import dataclass
from functools import cache

from salmonopt.inputs.cases import load_case
from salmonopt.inputs.locations import PUBLISHED
from salmonopt.inputs.settings import Setting, parse_setting
from salmonopt.output.progress import counted
from salmonopt.storage import note_read
from salmonopt.studies.optimum.run import solve_case


@dataclass
class Replication:
    formulation: str
    table: str
    settings: str
    quantity: str
    printed: float
    computed: float
    tolerance: float
    corrected: float | None
    note: str
    baseline: str = ""  # the settings that a `fall` is measured from

    @property
    def verdict(self) -> str:
        expected = self.printed if self.corrected is None else self.corrected
        if not abs(self.computed - expected) <= self.tolerance:
            return "mismatch"
        return "match" if self.corrected is None else "corrected"


def replicate_tables() -> list[Replication]:
    @cache
    def solved(name: str, settings: frozenset[Setting]) -> dict[str, float]:
        run = solve_case(load_case(name, dict(settings)), detailed=False)
        prices = {f"shadow_price.{name}": price for name, price in run.shadow_prices.items()}
        return run.values | prices | {"objective": run.objective}

    def quantity(name: str, settings: str, wanted: str) -> float:
        """A name with members, such as `harvest`, stands for their sum."""
        found = solved(name, frozenset(dict(map(parse_setting, settings.split())).items()))
        members = [value for key, value in found.items() if key.startswith(f"{wanted}.")]
        return found.get(wanted, math.fsum(members) if members else math.nan)

    def computed(name: str, settings: str, wanted: str, baseline: str) -> float:
        if not baseline:
            return quantity(name, settings, wanted)
        kind, _, wanted = wanted.partition(".")
        before = quantity(name, f"{settings} {baseline}", wanted)
        fall = before - quantity(name, settings, wanted)
        return {"fall": fall, "fall_percent": 100 * fall / before}[kind]

    note_read(PUBLISHED)
    with PUBLISHED.open(encoding="utf-8", newline="") as file:
        rows = [{"baseline": ""} | row for row in csv.DictReader(file)]
    return [
        Replication(
            row["formulation"],
            row["table"],
            row["settings"],
            row["quantity"],
            float(row["printed"]),
            computed(row["formulation"], row["settings"], row["quantity"], row["baseline"]),
            float(row["tolerance"]),
            float(row["corrected"]) if row["corrected"] else None,
            row["note"],
            row["baseline"],
        )
        for row in counted("Recomputing values", rows)
    ]
