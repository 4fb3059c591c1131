"""A fit as the recruitment of an age-structured case, whose life history a base case gives.

The case has pre-adults N = s·r·B·g(B/K) from weighted spawners B, and the fit has R = a·S·g(b·S).
B is a multiple of S, and N of R, if past spawners had the age mix of the unfished run. Those
multiples, and s, are read from the base's built model, so that a user's edits to it count.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from salmonopt.errors import InputError
from salmonopt.inputs import locations
from salmonopt.inputs.cases import Case, CaseName, load_case
from salmonopt.inputs.settings import choices, field_of
from salmonopt.studies.fitting.as_case import (
    Draft,
    best_usable,
    held_covariates,
    least_b,
    moved_resamples,
)
from salmonopt.studies.fitting.fits import Fit
from salmonopt.studies.fitting.units import OF_ADULTS, SMOLTS, Run, Unit, unit_in

CURVES = ("ricker", "beverton_holt", "shepherd")
PARAMETERS = ("age_classes", "weight", "recruitment", "recruits_per_spawner", "density_scale")
COMPONENTS = ("pre_adults", "spawners", "return_share", "spawning", "recruitment")
HISTORY = ("initial_spawners", "initial_pre_adults")


@dataclass(frozen=True)
class Base:
    case: Case
    spawner_unit: Unit
    recruit_unit: Unit


def load_base(case: CaseName, unit: str | None, recruit_unit: str | None) -> Base:
    loaded = load_case(case)
    if lacking := [name for name in PARAMETERS if not hasattr(loaded.parameters, name)]:
        raise InputError(
            f"--case needs an age-structured case, such as economic_yield, and {loaded.name} has "
            f"no {lacking[0]}. Without --case, a .toml is written as a mixed_stock case."
        )
    if np.ptp(getattr(loaded.parameters, "lice_mortality", 0)):
        raise InputError(
            f"{loaded.name} has a lice_mortality that changes by year, so it does not say which "
            "the data include. Fit with that one value, then set the years in the written case."
        )
    if unit is None:
        raise InputError(
            "--case needs --unit, to say what spawners and recruits are counted in: one of "
            f"{', '.join(OF_ADULTS)}, or a multiple such as '1000 fish'."
        )
    return Base(
        loaded,
        unit_in("--unit", unit, OF_ADULTS),
        unit_in("--recruit-unit", recruit_unit or unit, (*OF_ADULTS, SMOLTS)),
    )


class _Unfished:
    """A case's own equations, with nothing caught and every year alike."""

    def __init__(self, case: Case) -> None:
        self.name = case.name
        free = case.changed([("regime", "selective")] if hasattr(case.parameters, "regime") else [])
        self.model = next(iter(free.branches().values())).build()
        for name in COMPONENTS:
            if self.model.component(name) is None:
                raise self.refusal(f"its model has no {name}")

    def refusal(self, reason: str) -> InputError:
        return InputError(f"Cannot write the fit into {self.name}: {reason}.")

    def run(self, parameters: Any) -> Run:
        shares = [pyo.value(self.model.return_share[name]) for name in parameters.age_classes]
        females = getattr(parameters, "female_share", None)
        return Run(np.array(shares), np.array(parameters.weight), females and np.array(females))

    def spawners(self, pre_adults: float) -> float:
        return self._root(*(self._gap("spawning", pre_adults, B) for B in (0, 1)))

    def pre_adults(self, spawners: float, near: float) -> float:
        return near * self._root(*(self._gap("recruitment", N, spawners) for N in (0, near)))

    @staticmethod
    def _root(at_zero: float, at_one: float) -> float:
        return at_zero / (at_zero - at_one) if at_zero != at_one else np.nan

    def _gap(self, equation: str, pre_adults: float, spawners: float) -> float:
        values = {"pre_adults": pre_adults, "spawners": spawners}
        for variable in self.model.component_data_objects(pyo.Var):
            if not variable.fixed:
                value = values.get(variable.parent_component().name, 0)
                variable.set_value(float(value), skip_validation=True)
        *_, last_year = self.model.component(equation).values()
        try:
            return pyo.value(last_year.body) - pyo.value(last_year.upper)
        except (ArithmeticError, TypeError, ValueError):
            raise self.refusal(f"its {equation} equation has no value without fishing") from None


def age_structured_draft(fits: Sequence[Fit], base: Base, kind: str, with_resamples: bool) -> Draft:
    case, owner = base.case, type(base.case.parameters)
    offered = set(CURVES) & set(choices(owner, "recruitment") or CURVES)
    fit, warnings = best_usable(
        fits,
        lambda fit: "" if fit.curve.name in offered else f"is not a curve of {case.name}",
        with_resamples,
    )
    unfished, area = _Unfished(case), fit.series.wetted_area
    run, weighted = unfished.run(case.parameters), unfished.spawners(1)
    if not (weighted > 0 and np.isclose(unfished.spawners(1000), 1000 * weighted, 1e-9, 0)):
        raise unfished.refusal("its spawners are not in proportion to its pre-adults")
    per_spawner = weighted / base.spawner_unit.per_pre_adult(run, area)
    per_recruit = 1 / base.recruit_unit.per_pre_adult(run, area)

    def curve(values: Mapping[str, Any], survival: float) -> dict[str, Any]:
        return {
            "recruits_per_spawner": values["a"] * per_recruit / per_spawner / survival,
            "density_scale": per_spawner / values["b"],
        } | ({"curvature": values["c"]} if "c" in values else {})

    def with_curve(survival: float) -> Case:
        settings = {"recruitment": fit.curve.name} | curve(fit.parameters, survival)
        return case.changed(settings.items())

    def share_of_fit(written: Case, stocks: Sequence[float]) -> np.ndarray:
        model = _Unfished(written)
        wanted = [(stock * per_spawner, fit.recruits(stock) * per_recruit) for stock in stocks]
        return np.array([model.pre_adults(B, N) / N for B, N in wanted])

    stocks = np.quantile(fit.series.stock, [0.5, 0, 1]).tolist()
    survival = float(share_of_fit(with_curve(1), stocks[:1])[0])
    if not survival > 0:
        raise unfished.refusal("none of its recruits lives to be a pre-adult")
    written = with_curve(survival)
    if not np.allclose(share_of_fit(written, stocks), 1, 1e-8, 0):
        raise unfished.refusal(f"its recruitment equation is not the {fit.curve.name} curve")

    fitted = dict.fromkeys(["recruitment", *curve(fit.parameters, survival)], "fitted")
    comments = dict(fitted)
    if all(_is_baseline(case, name) for name in HISTORY):
        # The baseline's history is that of another river, of another size.
        recent = fit.series.recent_stock or float(fit.series.stock[0])
        history = recent * per_spawner, fit.recruits(recent) * per_recruit
        written = written.changed(zip(HISTORY, history, strict=True))
        which = "mean" if fit.series.years is None else "latest"
        comments |= dict.fromkeys(HISTORY, f"from the table's {which} spawners, {recent:.6g}")
    resamples = {}
    if with_resamples:
        b = fit.resamples["b"]
        resamples = curve(fit.resamples | {"b": b.clip(least_b(fit))}, survival)
        warnings += moved_resamples(fit, b <= least_b(fit) * (1 + 1e-9), "show no crowding")
    source = case.formulation.path.resolve()
    return Draft(
        source.stem if source.parent == locations.FORMULATIONS.resolve() else source,
        dict(written.parameters) | written.direct,
        comments,
        [*_assumptions(fit, base, kind, per_spawner, per_recruit, survival), *fit.warnings],
        warnings,
        resamples,
        {name: law for name, law in case.distributions.items() if field_of(name) not in fitted},
    )


def _is_baseline(case: Case, name: str) -> bool:
    declared = type(case.parameters).model_fields.get(name)
    return declared is not None and getattr(case.parameters, name) == declared.default


def _assumptions(
    fit: Fit, base: Base, kind: str, per_spawner: float, per_recruit: float, survival: float
) -> list[str]:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in fit.parameters.items())
    return [
        f"The {kind} {fit.curve.name} curve of {fit.series.group or 'a stock'} ({values}), fitted "
        f"by salmonopt fit, with the life history of {base.case.name}.",
        *held_covariates(fit),
        f"Spawners were counted in {base.spawner_unit}, and are assumed to have had the age mix of "
        f"the unfished run: one is {per_spawner:.6g} weighted fish.",
        f"Recruits were counted in {base.recruit_unit}, and are assumed to be before all fishing: "
        f"one is {per_recruit:.6g} pre-adults.",
        f"The data are assumed to include this case's survival after lice, {survival:.6g}.",
        "Changing the life history below moves the stock off the fitted curve: to correct it, "
        "edit the base case and fit again.",
    ]
