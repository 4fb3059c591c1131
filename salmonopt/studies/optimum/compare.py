"""A case under each of its regimes, and its change from a baseline."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from salmonopt.engine import trace
from salmonopt.engine.options import Tolerance
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import field_of
from salmonopt.modelling import Comparison
from salmonopt.output.progress import counted
from salmonopt.studies.optimum import regimes
from salmonopt.studies.optimum.idle import idle_settings
from salmonopt.studies.optimum.run import Run, solve_case


@dataclass
class Change:
    run: str
    quantity: str
    baseline: float
    case: float

    @property
    def change(self) -> float:
        return self.case - self.baseline

    @property
    def share(self) -> float:
        return self.change / abs(self.baseline) if self.baseline else math.nan


@dataclass
class Compared:
    case: Case
    plan: Comparison
    runs: dict[str, Run]
    baseline: dict[str, Run] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        runs = [*self.runs.values(), *self.baseline.values()]
        return [path for run in runs for path in run.case.files]

    @cached_property
    def doubts(self) -> list[regimes.Doubt]:
        return regimes.doubts(self.plan, self.runs)

    @property
    def idle(self) -> list[str]:
        """The settings that take effect in none of the runs of the case, or of the baseline."""
        found: set[str] = set()
        set_by_runs = {name for settings in self.plan.runs.values() for name in settings}
        for runs in filter(None, (self.runs, self.baseline)):
            given = [{field_of(name) for name, _ in run.case.settings} for run in runs.values()]
            suspects = set.intersection(*given) - set_by_runs - found
            for run in runs.values():
                suspects = set(idle_settings(run.case, run.models, suspects))
            found |= suspects
        return sorted(found)

    @property
    def overruled(self) -> list[str]:
        """The settings that leave the baseline, but that every run sets for itself."""
        declared = type(self.case.parameters).model_fields
        return [
            name
            for name in dict(self.case.settings)
            if all(name in settings for settings in self.plan.runs.values())
            and name in declared
            and getattr(self.case.parameters, name) != declared[name].default
        ]

    @cached_property
    def price_of_uniformity(self) -> list[regimes.Freeing]:
        uniform = self.runs.get("uniform")
        return regimes.price_of_uniformity(self.plan, uniform) if uniform else []

    def more_fish(self, change: Change, start: Run) -> float:
        """The share by which every stock would have to grow, in `start`, to make this change.

        It is free of units whatever the utility, and is exp(ΔW) − 1 for a mean of logarithms.
        """
        applies = self.plan.logarithmic and change.quantity == "objective"
        if not applies or start.probe is None or not math.isfinite(change.change):
            return math.nan
        return start.probe.fish_for(change.case) - 1 if change.change else 0.0

    def unit_free_loss(self, change: Change) -> float:
        return -self.more_fish(change, self.baseline[change.run]) + 0.0

    @property
    def leader(self) -> str:
        """The run that a report speaks of first."""
        return self.plan.of if self.plan.of in self.runs else next(iter(self.runs))

    @property
    def unit(self) -> str:
        return next(iter(self.runs.values())).objective_label.unit

    @property
    def money_unit(self) -> str:
        every = [*self.runs.values(), *self.baseline.values()]
        return next((run.money_unit for run in every if run.money_unit), "")

    @property
    def needs_money(self) -> bool:
        """Whether there is money to give, and it is not the objective itself."""
        return self.money_unit not in ("", self.unit)

    def _money_between(self, before: Run, after: Run) -> float:
        """What would bring the worse level with the better, its plan held; negative for a loss."""
        if before.objective == after.objective:
            return 0.0 if self.money_unit else math.nan
        rose = (after.objective > before.objective) == (after.sense == "maximize")
        worse, better = (before, after) if rose else (after, before)
        if not math.isfinite(after.objective - before.objective):
            return math.nan
        if self.money_unit == self.unit != "" and worse.probe is None:
            return abs(after.objective - before.objective) * (1 if rose else -1)
        money = abs(worse.probe.money_for(better.objective)) if worse.probe else math.nan
        return money if rose else -money

    @property
    def money_gain(self) -> float:
        if not self.gain or not math.isfinite(self.gain.change):
            return math.nan
        of = self.runs[self.plan.of if self.gain.change else self.plan.over]
        return self._money_between(self.runs[self.plan.over], of)

    def money_change(self, change: Change) -> float:
        if change.quantity != "objective":
            return math.nan
        return self._money_between(self.baseline[change.run], self.runs[change.run])

    @property
    def gain_over_reference(self) -> Change | None:
        if not {self.plan.of, self.plan.reference} <= self.runs.keys():
            return None
        sides = self.runs[self.plan.reference], self.runs[self.plan.of]
        return Change(self.plan.of, "objective", *(run.objective for run in sides))

    @property
    def gain(self) -> Change | None:
        """Its change is NaN if either run has no objective, or is not what it is called."""
        if not {self.plan.of, self.plan.over} <= self.runs.keys():
            return None
        of, over = self.runs[self.plan.of], self.runs[self.plan.over]
        if any({self.plan.of, self.plan.over} & set(doubt.voids) for doubt in self.doubts):
            return Change(self.plan.of, "objective", over.objective, math.nan)
        difference = of.objective - over.objective
        same = abs(difference) <= Tolerance.rounding * abs(
            over.objective
        )  # rounding must not show as a loss
        return Change(
            self.plan.of, "objective", over.objective, over.objective if same else of.objective
        )

    @property
    def redefined(self) -> list[str]:
        """The parameters through which the baseline measures its objective differently."""
        if not self.baseline:
            return []
        before, after = next(iter(self.baseline.values())).case.parameters, self.case.parameters
        return [
            name for name in self.plan.defining if getattr(before, name) != getattr(after, name)
        ]

    @property
    def changes(self) -> list[Change]:
        changes = []
        for name, before in self.baseline.items():
            after = self.runs[name]
            for quantity, stem in self.plan.totals.items():
                changes.append(Change(name, quantity, _total(before, stem), _total(after, stem)))
            if not self.redefined:
                changes.append(Change(name, "objective", before.objective, after.objective))
        return changes


def _total(run: Run, stem: str) -> float:
    parts = [value for name, value in run.values.items() if name.partition(".")[0] == stem]
    return math.fsum(parts) if parts else math.nan


def compare_case(case: Case, baseline: Case | None, starts: int | None = None) -> Compared:
    plan = case.formulation.call("comparison", case.parameters)
    if plan is None and "regime" in type(case.parameters).model_fields:
        plan = Comparison({name: {"regime": name} for name in ("selective", "uniform")})
    if plan is None and baseline is None:
        raise InputError(
            f"{case.formulation.path} has nothing to compare: give it a `regime` parameter or a "
            "comparison() function, or name a --baseline."
        )
    plan = plan or Comparison({"case": {}})
    if baseline and baseline.formulation.name != case.formulation.name:
        objectives = [solve_case(side, detailed=False).objective_label for side in (case, baseline)]
        if objectives[0] != objectives[1]:
            raise InputError(
                f"The baseline ({baseline.formulation.name}) and the case "
                f"({case.formulation.name}) have different objectives, so they cannot be compared."
            )
    own_plan = baseline.formulation.call("comparison", baseline.parameters) if baseline else None
    own_runs = own_plan.runs if own_plan else {}
    compared = Compared(case, plan, {})
    for name, settings in counted("Solving", plan.runs.items()):
        trace.note(f"The run called {name}")
        compared.runs[name] = solve_case(case.changed(settings.items()), starts=starts)
        if baseline:
            trace.note(f"The baseline of {name}")
            compared.baseline[name] = solve_case(
                baseline.changed(own_runs.get(name, settings).items()), starts=starts
            )
    return compared
