"""Maximum economic yield from an age-structured salmon stock.

After Skonhoft, "The maximum economic yield management of an age-structured salmon population".
Equation numbers are the chapter's.
"""

from typing import Literal

import pyomo.environ as pyo

from salmonopt.modelling import Explanation, Gain, Replacement, Solution, new_model, parameter
from salmonopt.modelling.age_structured import AgeStructured, harvest_cases, regimes

CLASS = "age_classes"
Curve = Literal["beverton_holt", "shepherd", "ricker"]
Regime = Literal["selective", "uniform", "fixed"]


# fmt: off
class Parameters(AgeStructured):
    age_classes: list[str] = parameter(["1SW", "2SW"], "i", "", "classes, youngest first", most=20)
    sea_survival: list[float] = parameter(0.5, "s_i", "share", "survival of a year at sea", per=CLASS, gt=0, le=1)
    maturation: list[float] = parameter([0.5, 1], "m_i", "share", "survivors that return", per=CLASS, ge=0, le=1)
    weight: list[float] = parameter([2, 5.5], "w_i", "kg", "weight of a fish", per=CLASS, gt=0)
    fecundity: list[float] = parameter([1, 2.4], "γ_i", "weighted fish", "fecundity of a fish", per=CLASS, gt=0)
    price: list[float] = parameter(150, "p_i", "NOK/kg", "value of the catch", per=CLASS, ge=0)
    female_share: list[float] | None = parameter(None, "h_i", "share", "females", per=CLASS, ge=0, le=1)
    juvenile_survival: float = parameter(0.05, "s", "share", "survival from recruit to pre-adult", ge=0, le=1)
    recruitment: Curve = parameter("beverton_holt", "R", "", "recruitment curve")
    recruits_per_spawner: float = parameter(400, "r", "recruits", "recruits per spawner at low density", gt=0)
    density_scale: float = parameter(100, "K", "weighted fish", "spawners at which crowding tells", gt=0)
    curvature: float = parameter(1, "η", "", "exponent of the Shepherd curve", gt=0)
    regime: Regime = parameter("selective", "", "", "a rate for each class, one for all, or a given one")
    fixed_mortality: float | list[float] | None = parameter(None, "f_0", "share", "fixed rates", per=CLASS, ge=0, le=1)
    max_mortality: float = parameter(1, "f_max", "share", "cap on fishing mortality", ge=0, le=1)
    min_spawners: float | None = parameter(None, "B_min", "weighted fish", "fewest spawners allowed", ge=0)
    conservation_limit: float | None = parameter(None, "L", "kg", "least weight of spawning females", ge=0)
# fmt: on


def recruits(p: pyo.Block, B: pyo.Var) -> pyo.Expression:
    r, K, eta = p.recruits_per_spawner, p.density_scale, p.curvature
    if p.recruitment == "beverton_holt":
        return r * B / (1 + B / K)
    if p.recruitment == "shepherd":
        return r * B / (1 + (B / K) ** eta)
    return r * B * pyo.exp(-B / K)


def build(parameters: Parameters) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    classes, s, w, gamma = p.age_classes, p.juvenile_survival, p.weight, p.fecundity

    caught = "f, share of the returning fish that is caught [share]"
    if p.regime == "selective":
        m.fishing_mortality = pyo.Var(classes, bounds=(0, p.max_mortality), doc=caught)
    elif p.regime == "uniform":
        m.uniform_mortality = pyo.Var(
            bounds=(0, p.max_mortality), doc="F, the one rate for all [share]"
        )
        m.fishing_mortality = pyo.Expression(classes, initialize=m.uniform_mortality, doc=caught)
    else:
        m.fishing_mortality = pyo.Expression(classes, initialize=p.fixed_mortality, doc=caught)
    f = m.fishing_mortality
    N = m.pre_adults = pyo.Var(within=pyo.PositiveReals, doc="N, young fish that go to sea [fish]")
    B = m.spawners = pyo.Var(within=pyo.PositiveReals, doc="B, spawning stock [weighted fish]")

    @m.Expression(classes, doc="ρ, pre-adults that return in this class [share]")
    def return_share(m: pyo.Model, i: str) -> pyo.Expression:
        younger = list(classes)[: classes.ord(i) - 1]
        at_sea = pyo.prod(p.sea_survival[j] * (1 - p.maturation[j]) for j in younger)
        return at_sea * p.sea_survival[i] * p.maturation[i]

    rho = m.return_share

    @m.Expression(classes, doc="H, fish caught [fish]")
    def harvest(m: pyo.Model, i: str) -> pyo.Expression:
        return rho[i] * f[i] * N

    m.harvest_value = pyo.Expression(
        expr=sum(p.price[i] * w[i] * m.harvest[i] for i in classes),
        doc="Y, value of the catch [NOK]",
    )
    m.numeraire = pyo.Expression(expr=m.harvest_value)
    m.economic_yield = pyo.Objective(
        expr=m.harvest_value, sense=pyo.maximize, doc="yearly economic yield [NOK]"
    )

    m.spawning = pyo.Constraint(  # (5′)
        expr=B == sum(gamma[i] * rho[i] * (1 - f[i]) for i in classes) * N,
        doc="μ, the value of one more spawner [weighted fish]",
    )
    m.recruitment = pyo.Constraint(  # (6′)
        expr=N == s * recruits(p, B),
        doc="λ, the value of one more pre-adult [fish]",
    )
    if p.min_spawners is not None:
        m.min_spawners = pyo.Constraint(
            expr=B >= p.min_spawners,
            doc="ν, the gain from requiring one spawner fewer [weighted fish]",
        )
    if p.conservation_limit is not None:
        females = sum(p.female_share[i] * w[i] * rho[i] * (1 - f[i]) for i in classes) * N
        m.conservation_limit = pyo.Constraint(
            expr=females >= p.conservation_limit,
            doc="ξ, the gain from requiring one kg of females less [kg]",
        )

    m.gain_per_fecundity = Gain(
        f, m.spawning, "fish the class if this is above μ [NOK per weighted fish]"
    )
    m.replacement = Replacement(
        B, m.spawning, "spawners per spawner at low density and the least fishing [ratio]"
    )
    return m


classify = harvest_cases.classify


def explain(solution: Solution) -> Explanation:
    return harvest_cases.explain(solution, "NOK per weighted fish")


comparison = regimes
