"""The exact values of one parameter at which the harvest case changes."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.options import Switches
from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.search.search import solve
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.output.progress import counted
from salmonopt.studies.optimum.run import summarise
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.chunks import solve_rows
from salmonopt.studies.sweep.crossing import crossing
from salmonopt.studies.sweep.template import Template

UNKNOWN, WITHOUT_OPTIMUM = ("failed", "invalid"), ("extinct", "infeasible")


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
    templates: list[Template] = []
    for k in counted("Finding switches", np.flatnonzero(cases[1:] != cases[:-1])[: Switches.most]):
        trace.note(f"Finding the switch between {name} = {values[k]:g} and {values[k + 1]:g}")
        gap = _Gap(case, name, float(values[k]), float(values[k + 1]), templates)
        switches += gap.switches(cases[k], cases[k + 1])
    return switches


class _Gap:
    """Between two rows whose cases differ."""

    def __init__(
        self, case: Case, name: str, low: float, high: float, templates: list[Template]
    ) -> None:
        self.case, self.name, self.templates = case, name, templates
        self.low, self.high, self.sliver = low, high, Switches.sliver * (high - low)
        self.precision = Switches.precision * max(abs(low), abs(high), high - low)

    def switches(self, below: str, above: str) -> list[Switch]:
        with np.errstate(all="ignore"), suppress(InputError):
            if (found := self._by_newton(below, above)) is not None:
                return found
        self._cases_at(self.low, self.high)  # leaves a template that is verified across the gap
        return self._by_bisection(below, above)

    def _by_newton(self, below: str, above: str) -> list[Switch] | None:
        """None unless each change of case is found to be a condition that gives way."""
        template = self._template(self.low, self.high)
        if template is None:
            # A model may have another form at a single value, such as no escapees at all.
            for row, inward, other in ((self.low, 1, above), (self.high, -1, below)):
                if not self._template(row, near := row + inward * self.sliver):
                    return [Switch(row, below, above)] if self._cases_at(near)[0] == other else None
            return None
        if below not in WITHOUT_OPTIMUM and (
            found := self._follow(template, self.low, self.high, below, above)
        ):
            return found
        # An optimum that first exists inside the gap can be followed only from the other end.
        if above not in WITHOUT_OPTIMUM and (
            back := self._follow(template, self.high, self.low, above, below)
        ):
            return [Switch(s.value, s.above, s.below) for s in reversed(back)]
        return None

    def _template(self, *values: float) -> Template | None:
        rows = {self.name: np.array([*values, sum(values) / len(values)])}
        template = next((t for t in self.templates if t.models and t.covers(rows).all()), None)
        template = template or Template(self.case, rows, 0)
        if not template.covers(rows).all():
            return None
        template.verify(rows, range(len(values) + 1))
        self.templates += [template] * (template not in self.templates)
        return template if template.models else None

    def _follow(
        self, template: Template, at: float, goal: float, label: str, last: str
    ) -> list[Switch] | None:
        """From one end of the gap toward the other, with a search beyond each crossing."""
        found: list[Switch] = []
        outcome = solve(template.problem({self.name: np.array([at])}))
        for _ in range(Switches.most_events):
            if outcome.status != "optimal":
                return None
            end = crossing(template, self.name, outcome, at, goal)
            if (
                end is None
                and not found
                and self._cases_at(goal - np.sign(goal - at) * self.sliver)[0] == label
            ):
                return [Switch(goal, label, last)]
            if end is None or end.label not in ("", label):
                return None
            for slivers in Switches.slivers_past:
                past = min(slivers * self.sliver, abs(goal - end.value))
                at = end.value + np.sign(goal - end.value) * past
                beyond, outcome = self._search(template, at)
                if beyond not in UNKNOWN or last not in WITHOUT_OPTIMUM:
                    break
            if beyond in UNKNOWN or (
                outcome.ranked and outcome.best.optimum.f < end.f - Switches.jump * abs(end.f)
            ):
                return None  # a better optimum has been there for some way
            if beyond != label:
                edge = min(
                    (self.low, self.high, end.value),
                    key=lambda v: max(abs(v - end.value), self.precision),
                )
                found.append(Switch(float(f"{edge:.9g}"), label, beyond))
            if (label := beyond) == last:
                return found
        return None

    def _search(self, template: Template, value: float) -> tuple[str, Outcome]:
        rows, block = {self.name: np.array([value])}, Block(1)
        outcome = solve(template.problem(rows))
        block.put_run(0, summarise(template.case, outcome, False, template.parameters(rows, 0)), "")
        return case_names(*(block.texts[k] for k in ("status", "harvest_case", "branch")))[
            0
        ], outcome

    def _cases_at(self, *values: float) -> np.ndarray:
        texts = solve_rows(self.case, {self.name: np.array(values, float)}, self.templates).texts
        return case_names(texts["status"], texts["harvest_case"], texts["branch"])

    def _by_bisection(self, below: str, last: str) -> list[Switch]:
        found: list[Switch] = []
        start = self.low
        while below != last and len(found) < Switches.most:
            low, high, above = self._end_of(below, start, last)
            start = min(high + self.sliver, self.high)
            beyond = self._cases_at(start)[0]
            above = above if beyond in UNKNOWN else beyond
            if above != below:
                at_a_row = (row for row, end in ((self.low, low), (self.high, high)) if row == end)
                found.append(Switch(float(f"{next(at_a_row, (low + high) / 2):.9g}"), below, above))
            below = above
        return found

    def _end_of(self, label: str, start: float, last: str) -> tuple[float, float, str]:
        """The two values between which this case ends, and the nearest known case above them."""
        seen: dict[float, str] = {}

        def lasts_to(value: float) -> bool:
            seen[value] = here = self._cases_at(value)[0]
            # The solver can fail only on the side of an edge where there is something to solve.
            return here == label or (here in UNKNOWN and label not in WITHOUT_OPTIMUM)

        low, high = bisect(lasts_to, start, self.high, Switches.precision, self.high - self.low)
        above = [k for k in sorted(seen) if k > low + self.sliver and seen[k] not in UNKNOWN]
        return low, high, seen[above[0]] if above else last
