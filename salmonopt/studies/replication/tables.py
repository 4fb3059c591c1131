"""The papers' printed results beside ours."""

import csv
import math
from dataclasses import dataclass

from salmonopt.inputs.cases import load_case
from salmonopt.inputs.locations import PUBLISHED
from salmonopt.inputs.settings import parse_setting
from salmonopt.studies.optimum.run import Run, solve_case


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

    @property
    def verdict(self) -> str:
        expected = self.printed if self.corrected is None else self.corrected
        if not abs(self.computed - expected) <= self.tolerance:
            return "mismatch"
        return "match" if self.corrected is None else "corrected"


def replicate_tables() -> list[Replication]:
    runs: dict[tuple[str, str], Run] = {}
    found = []
    with PUBLISHED.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            name, settings = key = row["formulation"], row["settings"]
            if key not in runs:
                runs[key] = solve_case(
                    load_case(name, map(parse_setting, settings.split())), detailed=False
                )
            run = runs[key]
            prices = {f"shadow_price.{name}": price for name, price in run.shadow_prices.items()}
            computed = (run.values | prices | {"objective": run.objective}).get(
                row["quantity"], math.nan
            )
            corrected = float(row["corrected"]) if row["corrected"] else None
            found.append(
                Replication(
                    name,
                    row["table"],
                    settings,
                    row["quantity"],
                    float(row["printed"]),
                    computed,
                    float(row["tolerance"]),
                    corrected,
                    row["note"],
                )
            )
    return found
