"""The exact values of one parameter at which the harvest case changes."""

from dataclasses import dataclass

import numpy as np

from salmonopt.inputs.cases import Case
from salmonopt.studies.sweep.chunks import solve_rows
from salmonopt.studies.sweep.template import Template

PRECISION = 1e-10
SLIVER = 1e-6  # of the gap between two rows: a narrower case is a tie on the switch itself
MOST_SWITCHES = 60
UNKNOWN = ("failed", "invalid")


@dataclass
class Switch:
    value: float
    below: str
    above: str


def case_names(status: np.ndarray, harvest_case: np.ndarray, branch: np.ndarray) -> np.ndarray:
    """The harvest case; for a formulation without one, the branch or else the status."""
    unclassified = np.where((branch != "") & (branch != "main"), branch, status)
    return np.where(harvest_case != "", harvest_case, unclassified)


def find_switches(case: Case, name: str, values: np.ndarray, cases: np.ndarray) -> list[Switch]:
    known = np.flatnonzero(~np.isin(cases, UNKNOWN) & np.isfinite(values))
    order = known[np.argsort(values[known], kind="stable")]
    values, cases = values[order], cases[order]
    switches: list[Switch] = []
    for k in np.flatnonzero(cases[1:] != cases[:-1])[:MOST_SWITCHES]:
        switches += _Bisection(case, name, values[k], values[k + 1]).between(cases[k], cases[k + 1])
    return switches


class _Bisection:
    def __init__(self, case: Case, name: str, low: float, high: float) -> None:
        self.case, self.name, self.low, self.high = case, name, float(low), float(high)
        self.templates: list[Template] = []
        self._cases_at(low, high)  # leaves a template that is verified across the gap

    def _cases_at(self, *values: float) -> np.ndarray:
        texts = solve_rows(self.case, {self.name: np.array(values, float)}, self.templates).texts
        return case_names(texts["status"], texts["harvest_case"], texts["branch"])

    def between(self, below: str, last: str) -> list[Switch]:
        found: list[Switch] = []
        start, sliver = self.low, SLIVER * (self.high - self.low)
        while below != last and len(found) < MOST_SWITCHES:
            low, high, above = start, self.high, last
            while high - low > PRECISION * max(abs(low), abs(high), self.high - self.low):
                middle = (low + high) / 2
                here = self._cases_at(middle)[0]
                # The solver can fail only on the side of an edge where there is something to solve.
                if here == below or (here in UNKNOWN and below not in ("extinct", "infeasible")):
                    low = middle
                else:
                    high = middle
                    above = here if here not in UNKNOWN and middle - low > sliver else above
            start = min(high + sliver, self.high)
            beyond = self._cases_at(start)[0]
            above = above if beyond in UNKNOWN else beyond
            if above != below:
                edge = (
                    self.low
                    if low == self.low
                    else self.high
                    if high == self.high
                    else (low + high) / 2
                )
                found.append(Switch(float(f"{edge:.9g}"), below, above))
            below = above
        return found
