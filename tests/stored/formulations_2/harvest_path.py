"""The best harvest of a stock through time, from a given state.

The population and the welfare are those of `sea_lice`, before they settle to an equilibrium.
"""

from typing import Literal, Self

import pyomo.environ as pyo
from pydantic import model_validator

from salmonopt.modelling import Comparison, Timeline, new_model, parameter
from salmonopt.modelling.age_structured import AgeStructured, history, paths, regimes
from salmonopt.modelling.schedules import check_schedule, in_year

CLASS = "age_classes"
Curve = Literal["beverton_holt", "shepherd", "ricker"]
Regime = Literal["selective", "uniform", "fixed"]
YEARS_TO_PRE_ADULT = 4
TAIL = 100  # years planned beyond those reported, so that the horizon does not show in them


# fmt: off
class Parameters(AgeStructured):
    age_classes: list[str] = parameter(["1SW", "2SW", "3SW"], "i", "", "classes, youngest first", most=20)
    sea_survival: list[float] = parameter(0.5, "s_i", "share", "survival of a year at sea", per=CLASS, gt=0, le=1)
    maturation: list[float] = parameter([0.43, 0.55, 1], "m_i", "share", "survivors that return", per=CLASS, ge=0, le=1)
    weight: list[float] = parameter([2.1, 5.1, 9], "w_i", "kg", "weight of a fish", per=CLASS, gt=0)
    fecundity: list[float] = parameter([1.72, 9.3, 12.19], "γ_i", "weighted fish", "fecundity of a fish", per=CLASS, gt=0)
    price: list[float] = parameter(0.25, "p_i", "thousand NOK/kg", "value of the catch", per=CLASS, ge=0)
    female_share: list[float] | None = parameter([0.187, 0.683, 0.611], "h_i", "share", "females", per=CLASS, ge=0, le=1)
    juvenile_survival: float = parameter(0.05, "s", "share", "survival from recruit to pre-adult", gt=0, le=1)
    lice_mortality: float | list[float] = parameter(0, "ℓ", "share", "young fish killed by lice, for all years or by year", ge=0, lt=1)
    harvest_weight: float = parameter(1, "α", "share", "weight of harvest against conservation", ge=0, le=1)
    recruitment: Curve = parameter("shepherd", "R", "", "recruitment curve")
    recruits_per_spawner: float = parameter(400, "r", "recruits", "recruits per spawner at low density", gt=0)
    density_scale: float = parameter(100, "K", "weighted fish", "spawners at which crowding tells", gt=0)
    curvature: float = parameter(0.96, "η", "", "exponent of the Shepherd curve", gt=0)
    regime: Regime = parameter("selective", "", "", "a rate for each class, one for all, or a given one")
    fixed_mortality: list[float] | None = parameter(None, "f_0", "share", "fixed rates", per=CLASS, ge=0, le=1)
    max_mortality: float = parameter(1, "f_max", "share", "cap on fishing mortality", ge=0, le=1)
    min_spawners: float | None = parameter(None, "B_min", "weighted fish", "fewest spawners allowed", ge=0)
    conservation_limit: float | None = parameter(None, "L", "kg", "least weight of spawning females", ge=0)
    years: int = parameter(200, "T", "years", "years reported", ge=1, le=2000)
    discount_rate: float = parameter(0.05, "δ", "per year", "discount rate", ge=0, le=0.3)
    initial_pre_adults: float | list[float] = parameter(600, "N_0", "fish", "past pre-adults, latest first", gt=0)
    initial_spawners: float | list[float] = parameter(270, "B_0", "weighted fish", "past spawners, latest first", gt=0)
    # fmt: on

    @model_validator(mode="after")
    def _has_a_past_and_a_future(self) -> Self:
        needed = {"initial_pre_adults": len(self.age_classes), "initial_spawners": YEARS_TO_PRE_ADULT}
        for name, years in needed.items():
            given = getattr(self, name)
            if isinstance(given, list) and len(given) not in (1, years):
                raise ValueError(f"{name} was given {given}; give one value, or {years} years")
        check_schedule("lice_mortality", self.lice_mortality, self.years + TAIL)
        if self.regime == "fixed" and min(self.fixed_mortality or [0]) == 1:
            raise ValueError("fixed_mortality was given 1; it must be below 1 for some class")
        return self


def recruits(p: pyo.Block, B: pyo.Var) -> pyo.Expression:
    r, K, eta = p.recruits_per_spawner, p.density_scale, p.curvature
    if p.recruitment == "beverton_holt":
        return r * B / (1 + B / K)
    if p.recruitment == "shepherd":
        return r * B / (1 + (B / K) ** eta)
    return r * B * pyo.exp(-B / K)


def build(parameters: Parameters) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    classes, w, gamma, alpha = p.age_classes, p.weight, p.fecundity, p.harvest_weight
    years = m.year = pyo.Set(initialize=range(p.years + TAIL))

    caught = "f, share of the returning fish that is caught [share]"
    if p.regime == "selective":
        m.fishing_mortality = pyo.Var(years, classes, bounds=(0, p.max_mortality), doc=caught)
    elif p.regime == "uniform":
        m.uniform_mortality = pyo.Var(years, bounds=(0, p.max_mortality), doc="F, the one rate for all [share]")
        m.fishing_mortality = pyo.Expression(years, classes, rule=lambda m, t, i: m.uniform_mortality[t], doc=caught)
    else:
        m.fishing_mortality = pyo.Expression(years, classes, rule=lambda m, t, i: p.fixed_mortality[i], doc=caught)
    f = m.fishing_mortality
    N = m.pre_adults = pyo.Var(years, within=pyo.PositiveReals, doc="N, young fish at sea [fish]")
    B = m.spawners = pyo.Var(years, within=pyo.PositiveReals, doc="B, spawning stock [weighted fish]")

    @m.Expression(classes, doc="ρ, pre-adults that return in this class [share]")
    def return_share(m: pyo.Model, i: str) -> pyo.Expression:
        younger = list(classes)[: classes.ord(i) - 1]
        at_sea = pyo.prod(p.sea_survival[j] * (1 - p.maturation[j]) for j in younger)
        return at_sea * p.sea_survival[i] * p.maturation[i]

    rho = m.return_share

    @m.Expression(years, classes, doc="X, fish that return [fish]")
    def run(m: pyo.Model, t: int, i: str) -> pyo.Expression:
        left = t - classes.ord(i)
        return rho[i] * (N[left] if left >= 0 else history(p.initial_pre_adults, -left))

    @m.Expression(years, classes, doc="H, fish caught [fish]")
    def harvest(m: pyo.Model, t: int, i: str) -> pyo.Expression:
        return f[t, i] * m.run[t, i]

    @m.Expression(years, doc="Y, the value of the catch [thousand NOK]")
    def harvest_value(m: pyo.Model, t: int) -> pyo.Expression:
        return sum(p.price[i] * w[i] * m.harvest[t, i] for i in classes)

    m.numeraire = pyo.Expression(years, rule=lambda m, t: m.harvest_value[t])

    def escaping(t: int, i: str) -> pyo.Expression:
        return (1 - f[t, i]) * m.run[t, i]

    @m.Expression(years, doc="W, α·ln Y + (1 − α)·ln Q [utility]")
    def welfare(m: pyo.Model, t: int) -> pyo.Expression:
        from_harvest = alpha * pyo.log(m.harvest_value[t]) if parameters.harvest_weight > 0 else 0
        return from_harvest + (1 - alpha) * pyo.log(sum(w[i] * escaping(t, i) for i in classes))

    @m.Expression(years, doc="d, present value of a unit of welfare [ratio]")
    def discount_factor(m: pyo.Model, t: int) -> pyo.Expression:
        return (1 + p.discount_rate) ** -t

    @m.Constraint(years, doc="μ, the value of one more spawner [weighted fish]")
    def spawning(m: pyo.Model, t: int) -> pyo.Expression:
        return B[t] == sum(gamma[i] * escaping(t, i) for i in classes)

    @m.Expression(years, doc="ℓ, young fish killed by lice before they are this year's pre-adults [share]")
    def lice_loss(m: pyo.Model, t: int) -> pyo.Expression:
        return in_year(p.lice_mortality, t)

    @m.Constraint(years, doc="λ, the value of one more pre-adult [fish]")
    def recruitment(m: pyo.Model, t: int) -> pyo.Expression:
        born, s = t - YEARS_TO_PRE_ADULT, p.juvenile_survival * (1 - m.lice_loss[t])
        return N[t] == s * recruits(p, B[born] if born >= 0 else history(p.initial_spawners, -born))

    if p.min_spawners is not None:

        @m.Constraint(years, doc="ν, the gain from requiring one spawner fewer [weighted fish]")
        def min_spawners(m: pyo.Model, t: int) -> pyo.Expression:
            return B[t] >= p.min_spawners

    if p.conservation_limit is not None:

        @m.Constraint(years, doc="ξ, the gain from requiring one kg of females less [kg]")
        def conservation_limit(m: pyo.Model, t: int) -> pyo.Expression:
            females = sum(p.female_share[i] * w[i] * escaping(t, i) for i in classes)
            return females >= p.conservation_limit

    # The last spawners have offspring beyond even the tail, so they count for their own sake.
    last_generation = list(years)[-(YEARS_TO_PRE_ADULT + len(classes)) :]
    m.discounted_welfare = pyo.Objective(
        expr=sum(m.discount_factor[t] * m.welfare[t] for t in years)
        + sum(m.discount_factor[t] * pyo.log(B[t]) for t in last_generation),
        sense=pyo.maximize,
        doc=f"discounted welfare, with {TAIL} years beyond those reported [utility]",
    )
    m.reported_welfare = pyo.Expression(
        expr=sum(m.discount_factor[t] * m.welfare[t] for t in range(p.years)),
        doc="discounted welfare of the reported years alone [utility]",
    )
    m.timeline = Timeline(years, reported=p.years, discount_factor=m.discount_factor)
    return m


def comparison(parameters: Parameters) -> Comparison:
    defining = ("harvest_weight", "discount_rate", "years")
    return regimes(parameters, totals={"harvest": "harvest"}, defining=defining)


classify, explain = paths.classify, paths.explain
