"""Maximum economic yield from an age-structured salmon stock.

After Skonhoft, "The maximum economic yield management of an age-structured salmon population".
Equation numbers are the chapter's.
"""

import pyomo.environ as pyo

from salmonopt.modelling import (
    Explanation,
    Solution,
    age_search,
    harvest_cases,
    life_history,
    new_model,
    parameter,
)
from salmonopt.modelling.life_history import AgeStructured, Regime
from salmonopt.modelling.recruitment import Curve, recruits

CLASS = "age_classes"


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
    fixed_mortality: float | None = parameter(None, "f_0", "share", "rate of the fixed regime", ge=0, le=1)
    max_mortality: float = parameter(1, "f_max", "share", "cap on fishing mortality", ge=0, le=1)
    min_spawners: float | None = parameter(None, "B_min", "weighted fish", "fewest spawners allowed", ge=0)
    conservation_limit: float | None = parameter(None, "L", "kg", "least weight of spawning females", ge=0)
# fmt: on


def build(parameters: Parameters) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    classes, s, w, gamma = p.age_classes, p.juvenile_survival, p.weight, p.fecundity

    f = life_history.add_fishing_mortality(m, p)  # 0 ≤ f_i ≤ max_mortality, by regime
    N = m.pre_adults = pyo.Var(within=pyo.PositiveReals, doc="young fish that go to sea [fish]")
    B = m.spawners = pyo.Var(within=pyo.PositiveReals, doc="spawning stock [weighted fish]")
    rho = life_history.add_return_share(m, p)

    @m.Expression(classes, doc="fish caught [fish]")
    def harvest(m: pyo.Model, i: str) -> pyo.Expression:
        return rho[i] * f[i] * N

    m.harvest_value = pyo.Expression(
        expr=sum(p.price[i] * w[i] * m.harvest[i] for i in classes),
        doc="value of the catch [NOK]",
    )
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
            doc="the gain from requiring one spawner fewer [weighted fish]",
        )
    if p.conservation_limit is not None:
        females = sum(p.female_share[i] * w[i] * rho[i] * (1 - f[i]) for i in classes) * N
        m.conservation_limit = pyo.Constraint(
            expr=females >= p.conservation_limit,
            doc="the gain from requiring one kg of females less [kg]",
        )

    @m.Expression(classes, doc="fish the class if this is above μ [NOK per weighted fish]")
    def gain_per_fecundity(m: pyo.Model, i: str) -> pyo.Expression:  # (7) and (8)
        return p.price[i] * w[i] / gamma[i]

    escaping = 1 - life_history.lowest_mortality(p)
    m.replacement = pyo.Expression(
        expr=s * p.recruits_per_spawner * sum(gamma[i] * rho[i] for i in classes) * escaping,
        doc="spawners per spawner at low density and the least fishing allowed [ratio]",
    )
    m.persists_if = m.replacement > 1
    return m


def classify(solution: Solution) -> str:
    return harvest_cases.classify(solution)


def explain(solution: Solution) -> Explanation:
    return harvest_cases.explain(solution, "NOK per weighted fish")


comparison = life_history.regimes
starts, box = age_search.starts, age_search.box
