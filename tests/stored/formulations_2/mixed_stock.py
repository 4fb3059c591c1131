"""Wild and hatchery stocks caught in one fishery, or each at its own rate.

After Kope (1992), "Optimal harvest rates for mixed stocks of natural and hatchery fish".
"""

from typing import Literal

import pyomo.environ as pyo

from salmonopt.modelling import Comparison, ParameterSet, Solution, new_model, parameter, stocks

STOCK = "stocks"
Curve = Literal["ricker", "hatchery", "beverton_holt"]


# fmt: off
class Parameters(ParameterSet):
    stocks: list[str] = parameter(["natural", "hatchery"], "i", "", "names, or a table of stocks", most=2000)
    recruitment: list[Curve] = parameter(["ricker", "hatchery"], "R_i", "", "recruitment curve", per=STOCK)
    productivity: list[float] = parameter([1.5, 2.5], "α_i", "", "ln recruits per spawner", per=STOCK, gt=0, le=10)
    capacity: list[float] = parameter(1, "β_i", "fish", "size of the stock", per=STOCK, gt=0)
    price: list[float] = parameter(1, "p_i", "value/fish", "value of a fish", per=STOCK, ge=0)
    min_escapement: list[float | None] = parameter([None], "S_min", "fish", "fewest spawners", per=STOCK, ge=0)
    regime: Literal["uniform", "selective"] = parameter("uniform", "", "", "one rate, or one for each stock")
    sigma: float = parameter(0.5, "σ", "", "policy: spread of the log of recruitment", ge=0, le=2)
    utility: Literal["linear", "log"] = parameter("linear", "U", "", "policy: utility of the catch")
    years: int = parameter(20, "T", "years", "policy: planning horizon", ge=1, le=1000)
# fmt: on


def build(parameters: Parameters) -> dict[str, pyo.ConcreteModel]:
    """Every stock is written as present. One that cannot persist at a rate is lost there."""
    m, p = new_model(parameters)
    alpha, beta = p.productivity, p.capacity

    R = m.run = pyo.Var(p.stocks, within=pyo.PositiveReals, doc="R, fish that return [fish]")
    S = m.escapement = pyo.Var(p.stocks, within=pyo.PositiveReals, doc="S, fish that spawn [fish]")

    if p.regime == "selective":
        h = m.harvest_rate = pyo.Var(p.stocks, bounds=(0, 1), doc="h, share caught [share]")
    else:
        m.harvest_rate = pyo.Var(bounds=(0, 1), doc="H, share of every run caught [share]")
        h = m.stock_rate = pyo.Expression(
            p.stocks, initialize=m.harvest_rate, doc="h, share caught [share]"
        )

    @m.Expression(p.stocks, doc="C, fish caught [fish]")
    def catch(m: pyo.Model, i: str) -> pyo.Expression:
        return h[i] * R[i]

    m.catch_value = pyo.Objective(
        expr=sum(p.price[i] * m.catch[i] for i in p.stocks),
        sense=pyo.maximize,
        doc="yearly value of the catch [value]",
    )

    @m.Constraint(p.stocks, doc="μ, the value of one more spawner [fish]")
    def spawning(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] == (1 - h[i]) * R[i]

    @m.Constraint(p.stocks, doc="λ, the value of one more returning fish [fish]")
    def recruitment(m: pyo.Model, i: str) -> pyo.Expression:
        if p.recruitment[i] == "ricker":
            return R[i] == S[i] * pyo.exp(alpha[i] * (1 - S[i] / beta[i]))
        if p.recruitment[i] == "beverton_holt":
            return R[i] == pyo.exp(alpha[i]) * S[i] / (1 + pyo.exp(alpha[i]) * S[i] / beta[i])
        return R[i] == beta[i]  # min(e^α·S, β) persists only when full: see broodstock

    hatcheries = [i for i in p.stocks if p.recruitment[i] == "hatchery"]

    @m.Constraint(hatcheries, doc="ξ, the gain from needing one spawner fewer to fill it [fish]")
    def broodstock(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] >= beta[i] * pyo.exp(-alpha[i])

    m.lost_unless = [m.broodstock]
    protected = [i for i in p.stocks if i in p.min_escapement]

    @m.Constraint(protected, doc="ν, the cost of protecting the last spawner [fish]")
    def min_escapement(m: pyo.Model, i: str) -> pyo.Expression:
        return S[i] >= p.min_escapement[i]

    return {"keeps_all": m}


def classify(solution: Solution) -> str:
    lost = stocks.lost_stocks(solution)
    return f"lost: {', '.join(lost)}" if lost else "none_lost"


def comparison(parameters: Parameters) -> Comparison:
    runs = {regime: {"regime": regime} for regime in ("selective", "uniform")}
    return Comparison(runs, totals={"stock": "run", "harvest": "catch"}, rates="stock_rate")


explain, from_table = stocks.explain, stocks.from_table
