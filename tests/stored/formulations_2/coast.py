"""Many rivers, fished first at sea and then at home, each with its conservation limit.

It joins Kope's common fishery, Skonhoft's classes and the limits of Forseth and others. All weights
are in kg, and spawners are females.
"""

from typing import Literal

import pyomo.environ as pyo

from salmonopt.modelling import Comparison, Records, absent, coast, new_model, parameter

RIVER, FISHERY = "rivers", "sea_catches"
Regime = Literal["selective", "uniform", "fixed"]


# fmt: off
class Parameters(coast.CoastTables):
    rivers: Records = parameter(Records(), "i, c", "", "runs and catches of the reference years", columns=coast.RIVERS)
    sea_catches: Records = parameter(Records(), "r", "", "their catches at sea, by fishery", columns=coast.SEA_CATCHES)
    regime: Regime = parameter("selective", "", "", "every rate free, one at sea and in each river, or as before")
    sea_price: list[float] = parameter(150, "p_r", "NOK/kg", "value of the catch at sea", per=FISHERY, ge=0)
    river_price: list[float] = parameter(250, "q_i", "NOK/kg", "value of the catch in the river", per=RIVER, ge=0)
    min_sea_effort: list[float] = parameter(0, "x_min", "effort", "least effort", per=FISHERY, ge=0)
    max_sea_effort: list[float] = parameter(3, "x_max", "effort", "most effort", per=FISHERY, ge=0)
    max_river_mortality: list[float] = parameter(0.5, "f_max", "share", "most that rods can take", per=RIVER, ge=0, le=1)
    lice_mortality: list[float] = parameter(0, "ℓ_i", "share", "beyond that of the reference years", per=RIVER, ge=0, le=1)
    recruitment_at_limit: list[float] = parameter(0.8, "φ_i", "share", "of the largest run", per=RIVER, gt=0, lt=1)
    min_attainment: list[float] = parameter(1, "A_i", "share", "of the limit that must spawn", per=RIVER, ge=0)
    precautionary: bool = parameter(False, "", "", "take min_attainment from the table, for a 75% chance")
    rebuilding_share: float = parameter(0.9, "b", "share", "of the unfished stock, if the limit is out of reach", ge=0, le=1)
    reference_years: str = parameter("", "", "", "the years that the tables describe", for_report=True)
    unassessed_share: float = parameter(0, "", "share", "of the run, in rivers left out", for_report=True, ge=0, le=1)
# fmt: on


def build(parameters: Parameters) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    before = coast.reference_years(parameters.rivers, parameters.sea_catches)
    rivers, classes, fisheries = before.rivers, before.classes, p.sea_catches
    a, h, u, L = before.class_share, before.female_share, before.sea_share, before.limit
    pairs = list(a)

    effort, caught = (
        "x, where 1 is the reference years [effort]",
        "f, share of the river's run caught [share]",
    )
    if p.regime == "selective":
        m.sea_effort = pyo.Var(
            fisheries,
            bounds=lambda m, r: (p.min_sea_effort[r], p.max_sea_effort[r]),
            initialize=0.1,
            doc=effort,
        )
        m.fishing_mortality = pyo.Var(
            pairs, bounds=lambda m, i, c: (0, p.max_river_mortality[i]), initialize=0.1, doc=caught
        )
    elif p.regime == "uniform":
        least = max(p.min_sea_effort.values(), key=pyo.value, default=0)
        most = min(p.max_sea_effort.values(), key=pyo.value, default=0)
        m.uniform_effort = pyo.Var(bounds=(least, most), initialize=0.1, doc=effort)
        m.uniform_mortality = pyo.Var(
            rivers, bounds=lambda m, i: (0, p.max_river_mortality[i]), initialize=0.1, doc=caught
        )
        m.sea_effort = pyo.Expression(fisheries, initialize=m.uniform_effort, doc=effort)
        m.fishing_mortality = pyo.Expression(
            pairs, rule=lambda m, i, c: m.uniform_mortality[i], doc=caught
        )
    else:
        m.sea_effort = pyo.Expression(fisheries, initialize=1, doc=effort)
        m.fishing_mortality = pyo.Expression(pairs, initialize=before.river_share, doc=caught)
    x, f = m.sea_effort, m.fishing_mortality
    N = m.run = pyo.Var(
        rivers,
        within=pyo.PositiveReals,
        initialize=before.run,
        doc="N, the run before any fishing [kg]",
    )
    S = m.spawners = pyo.Var(
        rivers, within=pyo.PositiveReals, initialize=before.spawners, doc="S, spawning females [kg]"
    )

    # The curve gives φ of its most at the limit, and passes through the reference years.
    k = {i: L[i] * (1 - p.recruitment_at_limit[i]) / p.recruitment_at_limit[i] for i in rivers}
    K = {
        i: (1 - p.lice_mortality[i]) * before.run[i] * (1 + k[i] / before.spawners[i])
        for i in rivers
    }
    unfished = {i: K[i] * sum(h[i, c] * a[i, c] for c in classes[i]) - k[i] for i in rivers}
    living = [i for i in rivers if pyo.value(unfished[i]) > 0]
    for i in set(rivers) - set(living):
        absent(N[i], S[i])

    @m.Expression(pairs, doc="z, the share of the run caught at sea [share]")
    def sea_mortality(m: pyo.Model, i: str, c: str) -> pyo.Expression:
        return sum(share * x[r] for r, share in u[i, c].items())

    z = m.sea_mortality

    @m.Expression(rivers, doc="V, value of this river's fish caught at sea [NOK]")
    def sea_value(m: pyo.Model, i: str) -> pyo.Expression:
        return N[i] * sum(share * p.sea_price[r] * x[r] for r, share in before.exposure[i].items())

    @m.Expression(rivers, doc="W, value of the catch in the river [NOK]")
    def river_value(m: pyo.Model, i: str) -> pyo.Expression:
        return p.river_price[i] * N[i] * sum(a[i, c] * (1 - z[i, c]) * f[i, c] for c in classes[i])

    m.catch_value = pyo.Objective(
        expr=sum(m.sea_value[i] + m.river_value[i] for i in rivers),
        sense=pyo.maximize,
        doc="yearly value of the catch [NOK]",
    )
    m.numeraire = pyo.Expression(expr=m.catch_value)

    @m.Constraint(living, doc="μ, the value of one more kg of spawners [kg]")
    def spawning(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] == N[i] * sum(
            h[i, c] * a[i, c] * (1 - z[i, c]) * (1 - f[i, c]) for c in classes[i]
        )

    @m.Constraint(living, doc="λ, the value of one more kg of run [kg]")
    def recruitment(m: pyo.Model, i: str) -> pyo.Expression:
        return N[i] == K[i] * S[i] / (S[i] + k[i])

    @m.Expression(living, doc="M, the fewest spawners allowed [kg]")
    def required(m: pyo.Model, i: str) -> pyo.Expression:
        attainment = (
            before.precautionary[i]
            if p.precautionary and before.precautionary[i]
            else p.min_attainment[i]
        )
        limit, reachable = attainment * L[i], p.rebuilding_share * unfished[i]
        return pyo.Expr_if(limit <= reachable, limit, reachable)

    if p.regime != "fixed":

        @m.Constraint(
            [pair for pair in pairs if u[pair]], doc="ξ, the sea cannot take more than all [share]"
        )
        def whole_run(m: pyo.Model, i: str, c: str) -> pyo.Expression:
            return z[i, c] <= 1

        @m.Constraint(living, doc="ν, the gain from requiring one kg of females less [kg]")
        def conservation_limit(m: pyo.Model, i: str) -> pyo.Expression:
            return S[i] >= m.required[i]

    return m


def comparison(parameters: Parameters) -> Comparison:
    runs = {regime: {"regime": regime} for regime in ("selective", "uniform", "fixed")}
    return Comparison(runs, totals={"stock": "run"}, reference="fixed")


classify, explain = coast.classify, coast.explain
