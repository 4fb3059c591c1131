"""Wild and hatchery stocks caught in one fishery, or each at its own rate.

After Kope (1992), "Optimal harvest rates for mixed stocks of natural and hatchery fish".
"""

from functools import partial
from typing import Literal

import pyomo.environ as pyo

from salmonopt.modelling import (
    Branch,
    Comparison,
    ParameterSet,
    Solution,
    absent,
    new_model,
    parameter,
    stocks,
)
from salmonopt.modelling.stocks import StockCurve, Survivors

STOCK = "stocks"


# fmt: off
class Parameters(ParameterSet):
    stocks: list[str] = parameter(["natural", "hatchery"], "i", "", "names, or a table of stocks", most=2000)
    recruitment: list[StockCurve] = parameter(["ricker", "hatchery"], "R_i", "", "recruitment curve", per=STOCK)
    productivity: list[float] = parameter([1.5, 2.5], "α_i", "", "ln recruits per spawner", per=STOCK, gt=0, le=10)
    capacity: list[float] = parameter(1, "β_i", "fish", "size of the stock", per=STOCK, gt=0)
    price: list[float] = parameter(1, "p_i", "value/fish", "value of a fish", per=STOCK, ge=0)
    min_escapement: list[float | None] = parameter([None], "S_min", "fish", "fewest spawners", per=STOCK, ge=0)
    regime: Literal["uniform", "selective"] = parameter("uniform", "", "", "one rate, or one for each stock")
    sigma: float = parameter(0.5, "σ", "", "policy: spread of the log of recruitment", ge=0, le=2)
    utility: Literal["linear", "log"] = parameter("linear", "U", "", "policy: utility of the catch")
    years: int = parameter(20, "T", "years", "policy: planning horizon", ge=1, le=1000)
# fmt: on


def build(parameters: Parameters) -> dict[str, Branch]:
    """Stocks drop out in order of productivity as the rate rises, which gives a branch each.

    With many branches the ceiling, a bound on Σ price·catch, spares building most of them.
    Leave it out if you add anything positive to the objective.
    """
    fishery = stocks.Fishery(parameters)
    return {
        name: Branch(
            partial(equilibrium, parameters, left), partial(fishery.ceiling, *left.pressures)
        )
        for name, left in stocks.survivors(parameters).items()
    }


def equilibrium(parameters: Parameters, left: Survivors) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    alpha, beta = p.productivity, p.capacity

    R = m.run = pyo.Var(p.stocks, within=pyo.PositiveReals, doc="fish that return [fish]")
    S = m.escapement = pyo.Var(p.stocks, within=pyo.PositiveReals, doc="fish that spawn [fish]")
    for i in p.stocks - left.kept:
        absent(R[i], S[i])

    if p.regime == "selective":
        h = m.harvest_rate = pyo.Var(p.stocks, bounds=(0, 1), doc="share caught [share]")
    else:
        lowest = 1 - pyo.exp(-alpha[left.strongest_lost]) if left.strongest_lost else 0
        m.harvest_rate = pyo.Var(bounds=(lowest, 1), doc="share of every run caught [share]")
        h = dict.fromkeys(p.stocks, m.harvest_rate)

    @m.Expression(p.stocks, doc="fish caught [fish]")
    def catch(m: pyo.Model, i: str) -> pyo.Expression:
        return h[i] * R[i]

    m.catch_value = pyo.Objective(
        expr=sum(p.price[i] * m.catch[i] for i in p.stocks),
        sense=pyo.maximize,
        doc="yearly value of the catch [value]",
    )

    @m.Constraint(left.kept, doc="the value of one more spawner [fish]")
    def spawning(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] == (1 - h[i]) * R[i]

    @m.Constraint(left.kept, doc="the value of one more returning fish [fish]")
    def recruitment(m: pyo.Model, i: str) -> pyo.Expression:
        if p.recruitment[i] == "ricker":
            return R[i] == S[i] * pyo.exp(alpha[i] * (1 - S[i] / beta[i]))
        if p.recruitment[i] == "beverton_holt":
            return R[i] == pyo.exp(alpha[i]) * S[i] / (1 + pyo.exp(alpha[i]) * S[i] / beta[i])
        return R[i] == beta[i]  # min(e^α·S, β) persists only when full: see broodstock

    hatcheries = [i for i in left.kept if p.recruitment[i] == "hatchery"]

    @m.Constraint(hatcheries, doc="the gain from needing one spawner fewer to fill it [fish]")
    def broodstock(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] >= beta[i] * pyo.exp(-alpha[i])

    protected = [i for i in left.kept if i in p.min_escapement]

    @m.Constraint(protected, doc="the cost of protecting the last spawner [fish]")
    def min_escapement(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] >= p.min_escapement[i]

    return m


def classify(solution: Solution) -> str:
    lost = stocks.lost_stocks(solution)
    return f"lost: {', '.join(lost)}" if lost else "none_lost"


def comparison(parameters: Parameters) -> Comparison:
    runs = {regime: {"regime": regime} for regime in ("selective", "uniform")}
    return Comparison(runs, totals={"stock": "run", "harvest": "catch"})


starts, box, explain, from_table = stocks.starts, stocks.box, stocks.explain, stocks.from_table
