"""A native salmon stock invaded by escaped farmed fish, in commercial and recreational fisheries.

After Liu, Olaussen and Skonhoft on the economic impacts of escaped farmed fish.
"""

from typing import Literal

import pyomo.environ as pyo

from salmonopt.modelling import (
    Comparison,
    ParameterSet,
    Solution,
    absent,
    invasion,
    new_model,
    parameter,
)

STOCK = "stocks"
Fishery = Literal["commercial", "recreational", "combined"]


# fmt: off
class Parameters(ParameterSet):
    stocks: tuple[Literal["native"], Literal["farmed"]] = parameter(("native", "farmed"), "", "", "the two stocks")
    fishery: Fishery = parameter("recreational", "", "", "who fishes")
    invaded: bool = parameter(True, "", "", "whether there are farmed fish")
    escapees: float = parameter(400, "m", "fish/year", "influx of farmed fish", ge=0)
    carrying_capacity: float = parameter(25000, "K", "fish", "room for both stocks", gt=0)
    growth_rate: list[float] = parameter([0.26, 0.12], "r, s", "per year", "intrinsic growth", per=STOCK, gt=0)
    competition: list[float] = parameter(1, "β, b", "", "crowding by a fish of the other stock", per=STOCK, ge=0)
    interbreeding: list[float] = parameter(5, "γ, a", "", "resistance to interbreeding", per=STOCK, gt=0)
    catchability_commercial: list[float] = parameter(0.003, "θ, ψ", "per effort", "share caught", per=STOCK, gt=0)
    catchability_recreational: list[float] = parameter(1.5e-5, "φ, ω", "per day", "share caught", per=STOCK, gt=0)
    price: list[float] = parameter(50, "p, v", "NOK/fish", "commercial price", per=STOCK, ge=0)
    effort_cost: float = parameter(100, "c", "NOK/effort", "cost of commercial effort", ge=0)
    choke_price: float = parameter(500, "α", "NOK/day", "permit price at which nobody comes", ge=0)
    demand_slope: float = parameter(0.12, "δ", "NOK/day²", "fall in permit price per day sold", gt=0)
    permit_cost: float = parameter(50, "z", "NOK/day", "cost of providing a day", ge=0)
    quality_premium: float = parameter(500, "η", "NOK/day", "most that good catches add to the price", ge=0)
    quality_response: float = parameter(3.33, "κ", "days/fish", "how fast catches add it", ge=0)
    farmed_appeal: float = parameter(1, "w", "ratio", "worth to anglers of a farmed fish, over a native's", ge=-1, le=1)
    min_permit_price: float | None = parameter(None, "I_min", "NOK/day", "least price of a permit")
# fmt: on


def build(parameters: Parameters) -> dict[str, pyo.ConcreteModel]:
    """The problem is not concave, so each set of surviving stocks is a model of its own."""
    branches = {}
    if not parameters.invaded or parameters.escapees == 0:
        branches["native_only"] = equilibrium(parameters, native=True, farmed=False)
    if parameters.invaded:
        branches["coexistence"] = equilibrium(parameters, native=True, farmed=True)
        branches["native_extinct"] = equilibrium(parameters, native=False, farmed=True)
    return branches


def equilibrium(parameters: Parameters, native: bool, farmed: bool) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    m.stock = pyo.Var(p.stocks, within=pyo.PositiveReals, doc="X, Y, fish in the river [fish]")
    X, Y = m.stock.values()
    if not native:
        absent(X)
    if not farmed:
        absent(Y)

    E = D = surplus = 0
    if p.fishery != "recreational":
        E = m.effort = pyo.Var(within=pyo.NonNegativeReals, doc="E, commercial effort [effort]")
        revenue = sum(p.price[i] * p.catchability_commercial[i] * m.stock[i] for i in p.stocks)
        m.commercial_profit = pyo.Expression(expr=(revenue - p.effort_cost) * E, doc="[NOK]")
        surplus += m.commercial_profit

        @m.Expression(p.stocks, doc="π, this stock's sales less the whole cost of effort [NOK]")
        def profit(m: pyo.Model, i: str) -> pyo.Expression:
            sales = p.price[i] * p.catchability_commercial[i] * E * m.stock[i]
            return sales - p.effort_cost * E if (native if i == "native" else farmed) else 0

    if p.fishery != "commercial":
        D = m.fishing_days = pyo.Var(within=pyo.NonNegativeReals, doc="D, permits sold [days]")
        phi, omega = p.catchability_recreational.values()
        daily_catch = phi * X + p.farmed_appeal * omega * Y
        premium = p.quality_premium * (1 - pyo.exp(-p.quality_response * daily_catch))
        m.permit_price = pyo.Expression(
            expr=p.choke_price + premium - p.demand_slope * D,
            doc="I, the price of a permit [NOK/day]",
        )
        m.angler_surplus = pyo.Expression(expr=p.demand_slope * D**2 / 2, doc="[NOK]")
        m.landowner_profit = pyo.Expression(expr=(m.permit_price - p.permit_cost) * D, doc="[NOK]")
        if p.min_permit_price is not None:
            m.min_permit_price = pyo.Constraint(
                expr=m.permit_price >= p.min_permit_price,
                doc="ν, the gain from allowing a price one NOK lower [NOK/day]",
            )
        surplus += m.angler_surplus + m.landowner_profit
    m.surplus = pyo.Objective(expr=surplus, sense=pyo.maximize, doc="yearly surplus [NOK]")
    m.numeraire = pyo.Expression(expr=m.surplus)

    @m.Expression(p.stocks, doc="H, fish caught in a year [fish]")
    def harvest(m: pyo.Model, i: str) -> pyo.Expression:
        return (p.catchability_commercial[i] * E + p.catchability_recreational[i] * D) * m.stock[i]

    def growth(i: str, own: pyo.Var, other: pyo.Var) -> pyo.Expression:
        """F and G: the other stock lowers fitness by interbreeding, and takes up room."""
        fitness = 1 - pyo.exp(-p.interbreeding[i] * own / other) if native and farmed else 1
        room = 1 - (own + p.competition[i] * other) / p.carrying_capacity
        return p.growth_rate[i] * fitness * own * room

    if native:
        m.native_balance = pyo.Constraint(
            expr=m.harvest["native"] == growth("native", X, Y),
            doc="λ, the value of one more native fish a year [fish]",
        )
    if farmed:
        m.farmed_balance = pyo.Constraint(
            expr=m.harvest["farmed"] == growth("farmed", Y, X) + p.escapees,
            doc="μ, the value of one more farmed fish a year [fish]",
        )
    return m


def classify(solution: Solution) -> str:
    return solution.branch


def comparison(parameters: Parameters) -> Comparison:
    runs = {"before": {"invaded": False}, "after": {"invaded": True}}
    totals = {"stock": "stock", "harvest": "harvest"}
    return Comparison(runs, gain="invasion_effect", of="after", over="before", totals=totals)


explain = invasion.explain
