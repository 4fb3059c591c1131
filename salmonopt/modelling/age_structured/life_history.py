"""The rules for parameters, and the regimes, that the age-structured formulations share."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import pyomo.environ as pyo
from pydantic import model_validator

from salmonopt.modelling.age_structured.harvest_cases import legend
from salmonopt.modelling.parameters import ParameterSet
from salmonopt.modelling.solution import Comparison

Regime = Literal["selective", "uniform", "fixed"]


class AgeStructured(ParameterSet):
    """The rules that tie one age-structured parameter to another."""

    @staticmethod
    def harvest_case_legend(label: str) -> tuple[float | None, str]:
        return legend(label)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        p: Any = self
        if p.maturation[-1] != 1:
            raise ValueError(
                f"maturation.{p.age_classes[-1]} was given {p.maturation[-1]:g}; it must be 1, "
                "because every fish of the last class returns"
            )
        if p.conservation_limit is not None and p.female_share is None:
            raise ValueError("conservation_limit needs a female_share for each age class")
        highest_rate = p.max_mortality
        if p.regime == "fixed":
            if p.fixed_mortality is None:
                raise ValueError("regime=fixed needs a fixed_mortality from 0 to 1")
            rates = p.fixed_mortality
            highest_rate = max(rates) if isinstance(rates, list) else rates
            if highest_rate > p.max_mortality:
                raise ValueError(
                    f"fixed_mortality was given {highest_rate:g}; it must be at most "
                    f"max_mortality, which is {p.max_mortality:g}"
                )
        if getattr(p, "harvest_weight", 0) > 0 and not (highest_rate > 0 and any(p.price)):
            rate = "fixed_mortality" if p.regime == "fixed" else "max_mortality"
            raise ValueError(
                f"{'price' if highest_rate else rate} was given 0, so the harvest is worth nothing "
                "and its logarithm is undefined; it must be above 0 unless harvest_weight=0"
            )
        return self


def history(initial: Any, years_ago: int) -> Any:
    """One value serves every past year; a list runs back from last year."""
    indexed = isinstance(initial, list) or (hasattr(initial, "is_indexed") and initial.is_indexed())
    return initial[min(years_ago, len(initial)) - 1] if indexed else initial


def regimes(parameters: Any, **options: Any) -> Comparison:
    """Selective beside uniform, and fixed where a rate is given."""
    runs: dict[str, dict[str, Any]] = {name: {"regime": name} for name in ("selective", "uniform")}
    if parameters.fixed_mortality is not None:
        runs["fixed"] = {"regime": "fixed", "fixed_mortality": parameters.fixed_mortality}
    options.setdefault("totals", {"stock": "pre_adults", "harvest": "harvest"})
    return Comparison(runs, **options)


# The rest serves copies from the first release, which leave these to the kit.

YEARS_TO_PRE_ADULT = 4


def return_shares(sea_survival: Sequence[Any], maturation: Sequence[Any]) -> list[Any]:
    """ρ_i = s_i·m_i·Π_{j<i} s_j·(1 − m_j): the share of pre-adults that returns in each class."""
    shares, still_at_sea = [], 1
    for survives, matures in zip(sea_survival, maturation, strict=True):
        shares.append(still_at_sea * survives * matures)
        still_at_sea = still_at_sea * survives * (1 - matures)
    return shares


def add_return_share(m: Any, p: Any) -> Any:
    shares = return_shares(list(p.sea_survival.values()), list(p.maturation.values()))
    m.return_share = pyo.Expression(
        p.age_classes,
        initialize=dict(zip(p.age_classes, shares, strict=True)),
        doc="pre-adults that return in this class [share]",
    )
    return m.return_share


def add_fishing_mortality(m: Any, p: Any, *years: Any) -> Any:
    """f_i with its Kuhn-Tucker bounds: free by class, one free rate for all, or a given rate."""
    doc = "share of the returning fish that is caught [share]"
    bounds = (0, p.max_mortality)
    if p.regime == "selective":
        m.fishing_mortality = pyo.Var(*years, p.age_classes, bounds=bounds, doc=doc)
        return m.fishing_mortality
    if p.regime == "uniform":
        m.uniform_mortality = pyo.Var(*years, bounds=bounds, doc="the one rate for all [share]")

    def rate(m: Any, *index: Any) -> Any:
        if p.regime == "uniform":
            return m.uniform_mortality[index[0] if years else None]
        return p.fixed_mortality[index[-1] if p.fixed_mortality.is_indexed() else None]

    m.fishing_mortality = pyo.Expression(*years, p.age_classes, rule=rate, doc=doc)
    return m.fishing_mortality


def lowest_mortality(p: Any) -> Any:
    return p.fixed_mortality if p.regime == "fixed" else 0


def survival(parameters: Any) -> float:
    """From recruit to pre-adult, after lice where the formulation has them."""
    return parameters.juvenile_survival * (1 - getattr(parameters, "lice_mortality", 0))
