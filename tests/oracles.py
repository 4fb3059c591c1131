"""Independent routes to each optimum. Nothing here uses salmonopt, Pyomo or IPOPT."""

import itertools
import math
import operator

import numpy as np


def maximise(function, grid, peaks=3):
    """A scan, then golden sections around its highest peaks. Gives (value, argument)."""
    heights = np.array([function(point) for point in grid])
    padded = np.r_[-np.inf, heights, -np.inf]
    tops = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]) & np.isfinite(heights))
    best = (-math.inf, math.nan)
    ratio = (math.sqrt(5) - 1) / 2
    for k in sorted(tops, key=lambda k: -heights[k])[:peaks]:
        low, high = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        top = (heights[k], grid[k])
        for _ in range(80):
            left = high - top[1] < top[1] - low
            trial = top[1] + (1 - ratio) * ((low if left else high) - top[1])
            if trial == top[1]:  # no number is left between them
                break
            found = (function(trial), trial)
            if found[0] > top[0]:
                low, high = (low, top[1]) if left else (top[1], high)
                top = found
            else:
                low, high = (trial, high) if left else (low, trial)
        best = max(best, top)
    return best


class River:
    """An age-structured equilibrium, searched along its spawning stock.

    Given B and N, the catch is a knapsack: the spawners needed are left in the classes that
    are cheapest to spare. `extra_*` are added to the right sides of the two constraints.
    """

    def __init__(self, p, logarithmic, extra_spawners=0.0, extra_pre_adults=0.0):
        self.p, self.logarithmic = p, logarithmic
        self.extra_spawners, self.extra_pre_adults = extra_spawners, extra_pre_adults
        at_sea, self.rho = 1.0, []
        for survival, maturation in zip(p["sea_survival"], p["maturation"], strict=True):
            self.rho.append(at_sea * survival * maturation)
            at_sea *= survival * (1 - maturation)
        self.eggs = [g * r for g, r in zip(p["fecundity"], self.rho, strict=True)]
        self.kg = [w * r for w, r in zip(p["weight"], self.rho, strict=True)]
        self.money = [price * kg for price, kg in zip(p["price"], self.kg, strict=True)]
        self.survival = p["juvenile_survival"] * (1 - p.get("lice_mortality", 0))
        self.replacement = self.survival * p["recruits_per_spawner"] * sum(self.eggs)
        self.alpha, self.cap = p.get("harvest_weight", 1), p.get("max_mortality", 1)
        self.orders = self._orders()

    def _orders(self):
        """The ranking by t·money − (1 − t)·kg per egg, for each stretch of t from 0 to 1."""
        classes = range(len(self.eggs))
        lines = [
            ((self.money[i] + self.kg[i]) / self.eggs[i], -self.kg[i] / self.eggs[i])
            for i in classes
        ]
        crossings = [
            (d - b) / (a - c) for (a, b), (c, d) in itertools.combinations(lines, 2) if a != c
        ]
        cuts = sorted({0, 1, *(t for t in crossings if 0 < t < 1)})
        weights = [1] if self.alpha == 1 else [(a + b) / 2 for a, b in itertools.pairwise(cuts)]
        return [sorted(classes, key=lambda i: -lines[i][0] * t - lines[i][1]) for t in weights]

    def pre_adults(self, spawners):
        p, crowding = self.p, spawners / self.p["density_scale"]
        if p["recruitment"] == "ricker":
            share = math.exp(-crowding)
        else:
            share = 1 / (1 + crowding ** (p["curvature"] if p["recruitment"] == "shepherd" else 1))
        return self.survival * p["recruits_per_spawner"] * spawners * share + self.extra_pre_adults

    def spawners_at(self, replacement):
        p = self.p
        if p["recruitment"] == "ricker":
            return p["density_scale"] * math.log(replacement)
        power = 1 / p["curvature"] if p["recruitment"] == "shepherd" else 1
        return p["density_scale"] * (replacement - 1) ** power

    def _totals(self, rates):
        """The value of the catch and the weight left, for each pre-adult."""
        left = [1 - f for f in rates]
        return sum(map(operator.mul, self.money, rates)), sum(map(operator.mul, self.kg, left))

    def _welfare(self, value, biomass, fish):
        if not self.logarithmic:
            return value * fish
        if biomass <= 0 or (self.alpha and value <= 0):
            return -math.inf
        from_harvest = self.alpha * math.log(value) if self.alpha else 0
        return from_harvest + (1 - self.alpha) * math.log(biomass) + math.log(fish)

    def plan(self, spawners):
        """The best objective and rates that keep this spawning stock."""
        fish = self.pre_adults(spawners)
        total = sum(self.eggs)
        spare = total - (spawners - self.extra_spawners) / fish if fish > 0 else -1
        if not -1e-15 * total <= spare <= (self.cap + 1e-15) * total:
            return -math.inf, None
        spare = min(max(spare, 0), self.cap * total)
        if self.p["regime"] == "uniform":
            corners = [(spare / total,) * len(self.eggs)]
        else:
            filled = (self._fill(order, spare) for order in self.orders)
            corners = [rates for rates, _ in itertools.groupby(filled)]
        plans = [(rates, self._totals(rates)) for rates in corners]
        plans += [mix for pair in itertools.pairwise(plans) if (mix := self._between(*pair))]
        return max((self._welfare(*totals, fish), rates) for rates, totals in plans)

    def _fill(self, order, spare):
        rates = [0.0] * len(order)
        for i in order:
            rates[i] = spare / self.eggs[i]
            if rates[i] <= self.cap:
                break
            rates[i], spare = self.cap, max(spare - self.cap * self.eggs[i], 0)
        return tuple(rates)

    def _between(self, first, second):
        (rates, (y, q)), (other_rates, (other_y, other_q)) = first, second
        dy, dq = other_y - y, other_q - q
        t = -(self.alpha * dy * q + (1 - self.alpha) * dq * y) / (dy * dq) if dy * dq < 0 else 0
        if not 0 < t < 1:
            return None
        mixed = tuple(a + t * (b - a) for a, b in zip(rates, other_rates, strict=True))
        return mixed, self._totals(mixed)

    def optimum(self):
        """The objective, B and the rates."""
        most = self.spawners_at(self.replacement)
        at_cap = self.replacement * (1 - self.cap)
        least = max(self.spawners_at(at_cap) if at_cap > 1 else 0, self.p.get("min_spawners") or 0)
        shares = np.unique(np.r_[np.linspace(0, 1, 60), np.geomspace(1e-9, 1, 60)])
        grid = [point for point in (least + (most - least) * shares).tolist() if point > 0]
        objective, spawners = maximise(lambda spawners: self.plan(spawners)[0], grid)
        return objective, spawners, self.plan(spawners)[1]

    def shadow_prices(self, spawners):
        """μ and λ, by central differences of the optimum near `spawners`."""
        prices = []
        for name, size in (
            ("extra_spawners", spawners),
            ("extra_pre_adults", self.pre_adults(spawners)),
        ):
            step = 1e-6 * size * min(1, self.replacement - 1)
            ends = []
            for extra in (step, -step):
                river = River(self.p, self.logarithmic, **{name: extra})
                floor = self.p.get("min_spawners") or 0
                grid = [max(floor, spawners * (1 + k * 1e-3)) for k in (-9, -1, 0, 1, 9)]
                ends.append(maximise(lambda b, river=river: river.plan(b)[0], sorted(set(grid)))[0])
            prices.append((ends[0] - ends[1]) / (2 * step))
        return prices


def baseline_yield(rates):
    """economic_yield's yearly harvest value at its own parameters, in closed form."""
    returning = np.array([0.25, 0.125])
    eggs = (returning * [1, 2.4]) @ (1 - np.asarray(rates))
    return (returning * [300, 825]) @ rates * 100 * (20 - 1 / eggs)


def harvest_case(rates):
    """The papers' number for a pattern of rates; None if it is no such pattern."""
    partly = sum(1e-7 < rate < 1 - 1e-7 for rate in rates)
    spared = sum(rate <= 1e-7 for rate in rates)
    if partly > 1 or spared == len(rates):
        return None
    return ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi"][
        2 * spared + partly - 1
    ]


def random_river(random, formulation):
    """A viable stock, from barely so to very productive."""

    def spread(low, high, count=None):
        return np.exp(random.uniform(math.log(low), math.log(high), count)).tolist()

    n = int(random.integers(1, 7))
    level = spread(0.1, 1e4)
    p = {
        "age_classes": [f"{k + 1}SW" for k in range(n)],
        "sea_survival": random.uniform(0.2, 0.95, n).tolist(),
        "maturation": [*random.uniform(0.1, 0.9, n - 1).tolist(), 1],
        "weight": sorted(spread(1, 20, n)),
        "fecundity": sorted(spread(0.5, 20, n)),
        "price": spread(0.1, 1e4, n)
        if random.random() < 0.3
        else [level * k for k in spread(1, 2, n)],
        "juvenile_survival": spread(0.005, 0.2),
        "recruitment": str(random.choice(["beverton_holt", "shepherd", "ricker"])),
        "recruits_per_spawner": 1,
        "density_scale": spread(10, 1e7),
        "curvature": spread(0.5, 3),
        "regime": "selective",
        "max_mortality": 1 if random.random() < 0.75 else random.uniform(0.2, 0.95),
    }
    if formulation == "sea_lice":
        p["lice_mortality"] = random.uniform(0, 0.9)
        p["harvest_weight"] = float(
            random.choice(
                [1, random.uniform(0.05, 1), random.uniform(0.3, 1), 0], p=[0.25, 0.35, 0.35, 0.05]
            )
        )
    p["recruits_per_spawner"] = (1 + spread(0.01, 300)) / River(p, False).replacement
    return p


def invasion_surplus(p, native, farmed, effort, days):
    commercial = p["price"][0] * p["catchability_commercial"][0] * native
    commercial += p["price"][1] * p["catchability_commercial"][1] * farmed
    catch = p["catchability_recreational"][0] * native
    catch += p.get("farmed_appeal", 1) * p["catchability_recreational"][1] * farmed
    top = p["choke_price"] + p["quality_premium"] * (1 - math.exp(-p["quality_response"] * catch))
    return (
        (commercial - p["effort_cost"]) * effort
        + (top - p["permit_cost"]) * days
        - p["demand_slope"] * days**2 / 2
    )


def invasion_optima(p):
    """The best objective on each branch of a single fishery."""
    (r, s), (beta, b), (gamma, a) = p["growth_rate"], p["competition"], p["interbreeding"]
    capacity, influx = p["carrying_capacity"], p["escapees"]
    theta, psi = p[f"catchability_{p['fishery']}"]

    def surplus(native, farmed, effort):
        efforts = (effort, 0) if p["fishery"] == "commercial" else (0, effort)
        return invasion_surplus(p, native, farmed, *efforts) if effort >= 0 else -math.inf

    def farmed_alone(log_stock):
        y = math.exp(log_stock)
        return surplus(0, y, (s * (1 - y / capacity) + influx / y) / psi)

    def together(log_ratio, sign):
        q = math.exp(log_ratio)
        native_rate, farmed_rate = r * (1 - math.exp(-gamma * q)), s * (1 - math.exp(-a / q))
        fished = psi * native_rate / theta
        square = (farmed_rate * (1 + b * q) - fished * (q + beta)) / capacity
        linear = fished - farmed_rate
        if square == 0 or linear**2 + 4 * square * influx < 0:
            return -math.inf
        y = (-linear + sign * math.sqrt(linear**2 + 4 * square * influx)) / (2 * square)
        if y <= 0:
            return -math.inf
        return surplus(q * y, y, native_rate * (1 - (q + beta) * y / capacity) / theta)

    if not p["invaded"]:
        grid = np.linspace(0, capacity, 400).tolist()
        return {
            "native_only": maximise(lambda x: surplus(x, 0, r * (1 - x / capacity) / theta), grid)[
                0
            ]
        }
    ratios = np.linspace(-10, 14, 2400).tolist()
    return {
        "native_extinct": maximise(
            farmed_alone, (math.log(capacity) + np.linspace(-14, 4, 900)).tolist()
        )[0],
        "coexistence": max(
            maximise(lambda q, sign=sign: together(q, sign), ratios)[0] for sign in (1, -1)
        ),
    }


def random_invasion(random):
    def around(value, factor, count=None):
        return (
            (value * factor ** random.uniform(-1, 1, count)).tolist()
            if count
            else value * factor ** random.uniform(-1, 1)
        )

    capacity = 10 ** random.uniform(0, 6)
    size = capacity / 25000
    return {
        "fishery": str(random.choice(["commercial", "recreational"])),
        "invaded": bool(random.random() < 0.9),
        "carrying_capacity": capacity,
        "escapees": around(200, 6) * size,
        "growth_rate": [around(0.3, 2), around(0.12, 2.5)],
        "competition": around(0.8, 2, 2),
        "interbreeding": around(5, 5, 2),
        "catchability_commercial": around(0.003 / size, 1.6, 2),
        "catchability_recreational": around(1.5e-5 / size, 1.6, 2),
        "price": around(50, 3, 2),
        "effort_cost": around(150, 4),
        "choke_price": around(500, 2),
        "demand_slope": around(0.12 / size, 3),
        "permit_cost": around(50, 3),
        "quality_premium": around(500, 2),
        "quality_response": around(3.33, 3),
    }


def stock_run(curve, alpha, beta, rate):
    """The equilibrium run of one stock under a constant rate."""
    growth = math.exp(alpha) * (1 - rate)
    if growth < 1 - 1e-14:
        return 0.0
    if curve == "ricker":
        return max(beta * math.log(growth) / (alpha * (1 - rate)), 0)
    return beta if curve == "hatchery" else max(beta * (1 - 1 / growth), 0)


def common_fishery(p):
    """The best yield and rate, and the stocks lost, by a scan of the rate."""
    stocks = list(zip(p["recruitment"], p["productivity"], p["capacity"], strict=True))
    floors = [(k, floor) for k, floor in enumerate(p.get("min_escapement") or ()) if floor]

    def value(rate):
        runs = [stock_run(*stock, rate) for stock in stocks]
        if floors and any((1 - rate) * runs[k] < floor for k, floor in floors):
            return -math.inf
        return rate * sum(map(operator.mul, p["price"], runs))

    pressures = np.r_[np.linspace(0, max(p["productivity"]), 1500), p["productivity"]]
    best, rate = maximise(value, np.unique(-np.expm1(-pressures)).tolist(), peaks=5)
    return (
        best,
        rate,
        [
            name
            for name, stock in zip(p["stocks"], stocks, strict=True)
            if stock_run(*stock, rate) == 0
        ],
    )


def random_stocks(random, count=None):
    count = count or int(random.integers(1, 7))
    return {
        "stocks": [f"s{k}" for k in range(count)],
        "recruitment": random.choice(
            ["ricker", "ricker", "hatchery", "beverton_holt"], count
        ).tolist(),
        "productivity": random.uniform(0.1, 3.5, count).tolist(),
        "capacity": (10 ** random.uniform(0, random.choice([1, 6]), count)).tolist(),
        "price": (10 ** random.uniform(-0.5, 1, count)).tolist(),
    }


class EditedRiver:
    """economic_yield's two classes under the edits in `e`, searched along the spawning stock."""

    RHO, WEIGHT, FECUNDITY = np.array([0.25, 0.125]), np.array([2, 5.5]), np.array([1, 2.4])

    def __init__(self, e, survival):
        self.e, self.survival = e, survival
        self.eggs = e["spawning_factor"] * self.FECUNDITY * self.RHO
        self.left_value = e["existence"] * self.WEIGHT * self.RHO
        worth = (150 * self.WEIGHT - e["costs"]) * self.RHO - e["dying"] * self.left_value
        self.worth, self.costs = worth.tolist(), (e["dying"] * self.eggs).tolist()
        self.order = np.argsort(-worth / self.costs).tolist()
        self.all_eggs, self.all_left = float(self.eggs.sum()), float(self.left_value.sum())

    def pre_adults(self, spawners):
        e, crowding = self.e, spawners / 100
        share = math.exp(-crowding / 4) if e["domed"] else 1 / (1 + crowding)
        allee = spawners / (spawners + e["allee"]) if e["allee"] else 1
        return (
            e["recruitment_factor"] * self.survival * 400 * spawners * share * allee + e["stocked"]
        )

    def rates(self, spawners):
        fish, costs = self.pre_adults(spawners), self.costs
        spare = self.all_eggs - (spawners - self.e["strays"]) / fish if fish else -1
        if not -1e-13 <= spare <= sum(costs) + 1e-13:
            return None
        rates = [0.0, 0.0]
        for i in self.order:
            rates[i] = min(max(spare / costs[i], 0), 1)
            spare -= rates[i] * costs[i]
        return rates

    def objective(self, spawners):
        rates = self.rates(spawners)
        if rates is None:
            return -math.inf
        return (sum(map(operator.mul, self.worth, rates)) + self.all_left) * self.pre_adults(
            spawners
        )

    def optimum(self):
        """The objective and the rates; None if nothing lives."""
        # A river that lives on its strays has its equilibria in a sliver just above them.
        above_strays = self.e["strays"] * (1 + np.r_[0, np.geomspace(1e-5, 1, 400)])
        grid = [0.0, *above_strays.tolist(), *np.geomspace(1e-3, 1e5, 1500).tolist()]
        best, spawners = maximise(self.objective, sorted(set(grid)))
        return (best, self.rates(spawners)) if math.isfinite(best) else None


def random_edits(random):
    def sometimes(value, otherwise=0.0):
        return float(value) if random.random() < 0.35 else otherwise

    return {
        "spawning_factor": sometimes(random.uniform(0.3, 2), 1.0),
        "strays": sometimes(random.uniform(1, 200)) * (random.random() < 0.5),
        "dying": sometimes(random.uniform(0.1, 1), 1.0),
        "recruitment_factor": sometimes(random.uniform(0.2, 3), 1.0),
        "allee": sometimes(10 ** random.uniform(1, 3)),
        "stocked": sometimes(10 ** random.uniform(1, 3.5)) * (random.random() < 0.5),
        "domed": bool(random.random() < 0.25),
        "costs": np.array([sometimes(random.uniform(0, 280)), sometimes(random.uniform(0, 800))]),
        "existence": sometimes(random.uniform(0, 200)),
    }


def partly_reached_fishery(p, reach, spawner_value):
    """The best objective of a common fishery that reaches a share of each stock, and those lost."""
    stocks = list(zip(p["recruitment"], p["productivity"], p["capacity"], strict=True))

    def runs(rate):
        return np.array(
            [stock_run(*s, share * rate) for s, share in zip(stocks, reach, strict=True)]
        )

    def value(rate):
        return float(runs(rate) @ (reach * rate * p["price"] + (1 - reach * rate) * spawner_value))

    edges = -np.expm1(-np.array(p["productivity"])) / reach
    best, rate = maximise(
        value, np.unique(np.r_[np.linspace(0, 1, 1500), edges[edges < 1]]).tolist(), 5
    )
    return best, [name for name, run in zip(p["stocks"], runs(rate), strict=True) if run == 0]
