"""A native stock and escaped farmed fish through time, under the best effort or a given one.

The stocks follow equations 5 and 6 of Liu, Olaussen and Skonhoft, and the surplus is that of
`escaped_farmed`.
"""

from typing import Literal, Self

import pyomo.environ as pyo
from pydantic import model_validator

from salmonopt.modelling import Comparison, ParameterSet, Timeline, absent, new_model, parameter
from salmonopt.modelling.invasion import paths, projections
from salmonopt.modelling.schedules import check_schedule, in_year

STOCK = "stocks"
Fishery = Literal["commercial", "recreational", "combined"]


# fmt: off
class Parameters(ParameterSet):
    stocks: tuple[Literal["native"], Literal["farmed"]] = parameter(("native", "farmed"), "", "", "the two stocks")
    fishery: Fishery = parameter("recreational", "", "", "who fishes")
    invaded: bool = parameter(True, "", "", "whether there are farmed fish")
    escapees: float | list[float] = parameter(400, "m", "fish/year", "influx of farmed fish, for all years or by year", ge=0)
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
    regime: Literal["optimal", "fixed"] = parameter("optimal", "", "", "the best effort, or a given one")
    fixed_effort: float | list[float] | None = parameter(None, "E_0", "effort", "given effort, for all years or by year", ge=0)
    fixed_fishing_days: float | list[float] | None = parameter(None, "D_0", "days", "given days, for all years or by year", ge=0)
    max_effort: float = parameter(200, "E_max", "effort", "most commercial effort that can be chosen", gt=0)
    adjustment_cost: float = parameter(0, "k", "NOK/effort²", "cost of changing commercial effort between years", ge=0)
    initial_stock: list[float] = parameter([17136, 0], "X_0, Y_0", "fish", "stock in year 0", per=STOCK, ge=0)
    years: int = parameter(100, "T", "years", "years reported", ge=1, le=1000)
    tail_years: int = parameter(200, "", "years", "years planned beyond those reported", ge=0, le=1000)
    discount_rate: float = parameter(0.05, "ρ", "per year", "discount rate", ge=0, le=0.3)
    # fmt: on

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if self.initial_stock[0] == 0:
            raise ValueError("initial_stock.native was given 0; it must be above 0")
        for name in ("escapees", "fixed_effort", "fixed_fishing_days"):
            check_schedule(name, getattr(self, name), self.years + self.tail_years)
        if self.regime == "fixed":
            paths.check_fixed_effort(self)
        return self


def build(parameters: Parameters) -> pyo.ConcreteModel:
    m, p = new_model(parameters)
    years = m.year = pyo.Set(initialize=range(p.years + p.tail_years))
    m.next_stock = pyo.Var(years, p.stocks, within=pyo.PositiveReals, doc="X', Y', fish a year later [fish]")

    # Until the first farmed fish arrives there is no farmed stock, and no interbreeding.
    farmed = [p.invaded and parameters.initial_stock[1] > 0]
    for t in years:
        farmed.append(farmed[t] or (p.invaded and in_year(parameters.escapees, t) > 0))
        if not farmed[t + 1]:
            absent(m.next_stock[t, "farmed"])

    @m.Expression(years, p.stocks, doc="X, Y, fish in the river [fish]")
    def stock(m: pyo.Model, t: int, i: str) -> pyo.Expression:
        if t > 0:
            return m.next_stock[t - 1, i]
        return p.initial_stock[i] if i == "native" or p.invaded else 0

    X, Y = ([m.stock[t, i] for t in years] for i in p.stocks)

    def control(given: pyo.Param, most: pyo.Param, doc: str) -> pyo.Var:
        if p.regime == "fixed":
            return pyo.Expression(years, rule=lambda m, t: in_year(given, t), doc=doc)
        return pyo.Var(years, bounds=(0, most), doc=doc)

    E = D = [0] * len(years)
    surplus = [0] * len(years)
    if p.fishery != "recreational":
        E = m.effort = control(p.fixed_effort, p.max_effort, "E, commercial effort [effort]")

        def sales(t: int, i: str) -> pyo.Expression:
            return p.price[i] * p.catchability_commercial[i] * E[t] * m.stock[t, i]

        @m.Expression(years, doc="π, sales less the cost of effort [NOK]")
        def commercial_profit(m: pyo.Model, t: int) -> pyo.Expression:
            return sum(sales(t, i) for i in p.stocks) - p.effort_cost * E[t]

        @m.Expression(years, p.stocks, doc="Π, this stock's sales less the whole cost of effort [NOK]")
        def profit(m: pyo.Model, t: int, i: str) -> pyo.Expression:
            return sales(t, i) - p.effort_cost * E[t] if i == "native" or farmed[t] else 0

        @m.Expression(years, doc="A, the cost of changing effort, which the paper lacks [NOK]")
        def adjustment(m: pyo.Model, t: int) -> pyo.Expression:
            return p.adjustment_cost * (E[t] - E[t - 1]) ** 2 if t > 0 else 0

        surplus = [m.commercial_profit[t] - m.adjustment[t] for t in years]
    if p.fishery != "commercial":
        D = m.fishing_days = control(p.fixed_fishing_days, None, "D, permits sold [days]")
        phi, omega = p.catchability_recreational.values()

        @m.Expression(years, doc="I, the price of a permit [NOK/day]")
        def permit_price(m: pyo.Model, t: int) -> pyo.Expression:
            daily_catch = phi * X[t] + p.farmed_appeal * omega * Y[t]
            premium = p.quality_premium * (1 - pyo.exp(-p.quality_response * daily_catch))
            return p.choke_price + premium - p.demand_slope * D[t]

        @m.Expression(years, doc="[NOK]")
        def angler_surplus(m: pyo.Model, t: int) -> pyo.Expression:
            return p.demand_slope * D[t] ** 2 / 2

        @m.Expression(years, doc="[NOK]")
        def landowner_profit(m: pyo.Model, t: int) -> pyo.Expression:
            return (m.permit_price[t] - p.permit_cost) * D[t]

        if p.min_permit_price is not None:

            @m.Constraint(years, doc="ν, the gain from allowing a price one NOK lower [NOK/day]")
            def min_permit_price(m: pyo.Model, t: int) -> pyo.Expression:
                return m.permit_price[t] >= p.min_permit_price

        surplus = [surplus[t] + m.angler_surplus[t] + m.landowner_profit[t] for t in years]
    m.surplus = pyo.Expression(years, rule=lambda m, t: surplus[t], doc="U, the year's surplus [NOK]")
    m.numeraire = pyo.Expression(years, rule=lambda m, t: m.surplus[t])

    def share_caught(t: int, i: str) -> pyo.Expression:
        return p.catchability_commercial[i] * E[t] + p.catchability_recreational[i] * D[t]

    @m.Expression(years, p.stocks, doc="h, q, fish caught [fish]")
    def harvest(m: pyo.Model, t: int, i: str) -> pyo.Expression:
        return share_caught(t, i) * m.stock[t, i]

    def growth(t: int, i: str, own: pyo.Expression, other: pyo.Expression) -> pyo.Expression:
        """F and G: the other stock lowers fitness by interbreeding, and takes up room."""
        is_alone = i == "native" and not farmed[t]
        fitness = 1 if is_alone else 1 - pyo.exp(-p.interbreeding[i] * own / other)
        room = 1 - (own + p.competition[i] * other) / p.carrying_capacity
        return p.growth_rate[i] * fitness * own * room

    @m.Constraint(years, doc="λ, the value of one more native fish [fish]")
    def native_balance(m: pyo.Model, t: int) -> pyo.Expression:
        return m.next_stock[t, "native"] == X[t] + growth(t, "native", X[t], Y[t]) - m.harvest[t, "native"]

    @m.Constraint(years, doc="μ, the value of one more farmed fish [fish]")
    def farmed_balance(m: pyo.Model, t: int) -> pyo.Expression:
        if not farmed[t + 1]:
            return pyo.Constraint.Skip
        change = growth(t, "farmed", Y[t], X[t]) - m.harvest[t, "farmed"] + in_year(p.escapees, t)
        return m.next_stock[t, "farmed"] == Y[t] + change

    if p.regime == "optimal":

        @m.Constraint(years, p.stocks, doc="ζ, the gain from catching more fish than there are [share]")
        def whole_stock(m: pyo.Model, t: int, i: str) -> pyo.Expression:
            return share_caught(t, i) <= 1 if i == "native" or farmed[t] else pyo.Constraint.Skip

    @m.Expression(years, doc="d, present value of a NOK [ratio]")
    def discount_factor(m: pyo.Model, t: int) -> pyo.Expression:
        return (1 + p.discount_rate) ** -t

    m.discounted_surplus = pyo.Objective(
        expr=sum(m.discount_factor[t] * m.surplus[t] for t in years),
        sense=pyo.maximize,
        doc=f"discounted surplus, with {p.tail_years} years beyond those reported [NOK]",
    )
    m.reported_surplus = pyo.Expression(
        expr=sum(m.discount_factor[t] * m.surplus[t] for t in range(p.years)),
        doc="discounted surplus of the reported years alone [NOK]",
    )
    m.timeline = Timeline(years, reported=p.years, discount_factor=m.discount_factor)
    return m


def starts(parameters: Parameters, branch: str) -> list[dict[str, list[float]]]:
    return projections.scans(build(parameters))


def comparison(parameters: Parameters) -> Comparison:
    runs = {"before": {"invaded": False}, "after": {"invaded": True}}
    defining = ("discount_rate", "years", "tail_years")
    return Comparison(runs, "invasion_effect", "after", "before", {"harvest": "harvest"}, defining=defining)


classify, explain = paths.classify, paths.explain
