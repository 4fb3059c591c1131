"""Seeded models that are hard to solve, each with an optimum found without salmonopt."""

import math
import sys
import tomllib
from collections.abc import Callable
from itertools import product
from pathlib import Path
from textwrap import dedent, indent
from typing import Any, NamedTuple

import numpy as np
from problems import PROBLEMS

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.append(str(TESTS))
import oracles  # noqa: E402

# The stored copies never change, so the same edits apply whichever checkout is measured.
COPIES = TESTS / "stored" / "formulations_2"
Parameters = dict[str, Any]
Random = np.random.Generator


class Reference(NamedTuple):
    objective: float | None  # None if nothing lives
    scale: float = 0  # the least size against which a loss is measured
    logarithmic: bool = False  # a difference of logarithms is a relative loss already
    minimised: bool = False
    exact: bool = True  # or only the objective of some feasible plan


class Model(NamedTuple):
    case: str  # a bundled name, or the text of a formulation
    settings: Parameters
    reference: Reference


def baseline(name: str) -> Parameters:
    return tomllib.loads((COPIES / f"{name}.toml").read_text(encoding="utf-8"))["parameters"]


def edited(name: str, changes: dict[str, str]) -> str:
    source = (COPIES / f"{name}.py").read_text(encoding="utf-8")
    for old, new in changes.items():
        if source.count(old) != 1:
            raise ValueError(f"{name}.py does not hold {old!r} exactly once")
        source = source.replace(old, new)
    return source


def foreign(body: str, **numbers: Any) -> str:
    """A formulation that uses nothing of the modelling kit."""
    lines = [f"{name} = {np.asarray(value).tolist()}" for name, value in numbers.items()]
    lines += ["m = pyo.ConcreteModel()", dedent(body).strip(), "return m\n"]
    return "import pyomo.environ as pyo\n\ndef build():\n" + indent("\n".join(lines), "    ")


def spread(random: Random, low: float, high: float, count: int | None = None) -> Any:
    return np.exp(random.uniform(math.log(low), math.log(high), count))


def peaks_of(heights: np.ndarray) -> np.ndarray:
    """The indices of the points that stand above all their neighbours, highest first."""
    padded = np.pad(heights, 1, constant_values=-np.inf)
    is_top = np.isfinite(heights)
    for shift in product((-1, 0, 1), repeat=heights.ndim):
        if any(shift):
            beside = np.roll(padded, shift, range(heights.ndim))[(slice(1, -1),) * heights.ndim]
            # Of equal neighbours, only the first counts.
            is_top &= heights > beside if shift > (0,) * heights.ndim else heights >= beside
    return np.argwhere(is_top)[np.argsort(-heights[is_top])]


def scan(function: Callable[..., np.ndarray], *axes: np.ndarray) -> list[float]:
    """The heights of a function's distinct peaks, highest first, by ever finer grids."""
    found = []
    for top in peaks_of(function(*np.meshgrid(*axes, indexing="ij")))[:8]:
        point = [axis[k] for axis, k in zip(axes, top, strict=True)]
        steps = [np.diff(a[max(k - 1, 0) : k + 2]).max() for a, k in zip(axes, top, strict=True)]
        for narrowing in 0.7 ** np.arange(60):
            near = [
                np.clip(x + narrowing * step * np.arange(-4, 5) / 2, axis[0], axis[-1])
                for x, step, axis in zip(point, steps, axes, strict=True)
            ]
            grids = np.meshgrid(*near, indexing="ij")
            heights = function(*grids)
            point = [grid.flat[heights.argmax()] for grid in grids]
        if not any(math.isclose(heights.max(), other, rel_tol=1e-6) for other in found):
            found.append(float(heights.max()))
    return sorted(found, reverse=True)


def river_reference(p: Parameters, points: int = 0) -> Reference:
    """A scan of more `points` tells apart rivals that lie between those of the oracle's grid."""
    river = oracles.River(p, logarithmic=True)
    if river.replacement <= 1:
        return Reference(None)
    best = river.optimum()[0]
    if points:
        dense = (river.spawners_at(river.replacement) * np.linspace(1e-3, 1, points)).tolist()
        best = max(best, oracles.maximise(lambda b: river.plan(b)[0], dense, 6)[0])
    return Reference(best, logarithmic=True)


def fishery_reference(p: Parameters) -> Reference:
    return Reference(oracles.common_fishery(p)[0])


def invasion_reference(p: Parameters) -> Reference:
    return Reference(max(oracles.invasion_optima(p).values()), scale=1)


def rival_river(seed: int) -> Model:
    """A river with a domed curve and 3 to 6 classes, drawn until it has several local optima."""
    random = np.random.default_rng(seed)
    while True:
        p = oracles.random_river(random, "sea_lice")
        count = len(p["age_classes"])
        if count < 3:
            continue
        p["recruitment"] = str(random.choice(["ricker", "shepherd"]))
        p["curvature"], p["harvest_weight"] = random.uniform(1.2, 3), random.uniform(0.2, 1)
        p["price"] = spread(random, 0.02, 5, count).tolist()
        p["recruits_per_spawner"] *= spread(random, 5, 300) / oracles.River(p, True).replacement
        river = oracles.River(p, True)
        most = river.spawners_at(river.replacement)
        grid = most * np.unique(np.r_[np.linspace(0.01, 1, 100), np.geomspace(1e-3, 1, 50)])
        if len(peaks_of(np.array([river.plan(b)[0] for b in grid.tolist()]))) > 1:
            return Model("sea_lice", p, river_reference(p, points=1000))


def edited_river(seed: int) -> Model:
    """economic_yield with random edits, among them an Allee effect, stocking or strays."""
    random = np.random.default_rng(seed)
    e = oracles.random_edits(random)
    name, low, high = [("allee", 10, 1000), ("stocked", 10, 3000), ("strays", 1, 200)][seed % 3]
    e[name] = float(spread(random, low, high))
    if random.random() < 0.5:
        e["allee"] = float(spread(random, 10, 1000))
    survival = float(spread(random, 0.003, 0.1))
    curve = "400*B*pyo.exp(-B/400)" if e["domed"] else "recruits(p, B)"
    curve += f"*B/(B + {e['allee']})" if e["allee"] else ""
    left = f"rho[i]*(1 - {e['dying']}*f[i])*N"
    costs = dict(zip(["1SW", "2SW"], e["costs"].tolist(), strict=True))
    worth = f"sum({e['existence']}*w[i]*{left} - {costs}[i]*m.harvest[i] for i in classes)"
    eggs = f"{e['spawning_factor']}*sum(gamma[i]*{left} for i in classes) + {e['strays']}"
    changes = {
        "sum(gamma[i] * rho[i] * (1 - f[i]) for i in classes) * N": eggs,
        "s * recruits(p, B)": f"{e['recruitment_factor']}*s*{curve} + {e['stocked']}",
        "expr=m.harvest_value, sense": f"expr=m.harvest_value + {worth}, sense",
    }
    best = oracles.EditedRiver(e, survival).optimum()
    reference = Reference(best and best[0], scale=1)
    return Model(edited("economic_yield", changes), {"juvenile_survival": survival}, reference)


def invasion(seed: int) -> Model:
    p = oracles.random_invasion(np.random.default_rng(seed)) | {"invaded": True}
    return Model("escaped_farmed", p, invasion_reference(p))


def common_fishery(seed: int, fewest: int, most: int) -> Model:
    random = np.random.default_rng(seed)
    p = oracles.random_stocks(random, int(random.integers(fewest, most + 1)))
    return Model("mixed_stock", p, fishery_reference(p))


def partly_reached_fishery(seed: int) -> Model:
    """The fishery reaches only a share of some stocks, and spawners may have a value."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 13))
    p = oracles.random_stocks(random, count)
    reach = np.where(random.random(count) < 0.6, random.uniform(0.2, 1, count), 1)
    value = float(random.choice([0, random.uniform(0, 1)]))
    shares = dict(zip(p["stocks"], reach.tolist(), strict=True))
    changes = {
        "return h[i] * R[i]": f"return {shares}[i] * h[i] * R[i]",
        "(1 - h[i]) * R[i]": f"(1 - {shares}[i] * h[i]) * R[i]",
        "p.price[i] * m.catch[i]": f"p.price[i] * m.catch[i] + {value} * S[i]",
    }
    best = oracles.partly_reached_fishery(p, reach, value)[0]
    return Model(edited("mixed_stock", changes), p, Reference(best))


DEPENSATION = """
stocks = range(len(q))
E = m.effort = pyo.Var(bounds=(0, most))
R = m.run = pyo.Var(stocks, within=pyo.PositiveReals)
S = m.spawners = pyo.Var(stocks, within=pyo.PositiveReals)
m.spawning, m.recruitment = pyo.Constraint(stocks), pyo.Constraint(stocks)
for i in stocks:
    mates = (S[i] + a[i])/(S[i] + b[i]) if a[i] < b[i] else 1
    m.spawning[i] = S[i] == pyo.exp(-q[i]*E)*R[i]
    m.recruitment[i] = R[i] == S[i]*pyo.exp(alpha[i]*(1 - S[i]/beta[i]))*mates
catch = sum(price[i]*(1 - pyo.exp(-q[i]*E))*R[i] for i in stocks)
m.profit = pyo.Objective(expr=catch - cost*E, sense=pyo.maximize)
"""


def depensatory_stocks(seed: int) -> Model:
    """Ricker stocks under one effort. Most do badly when few, and some are a nuisance to catch."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 6))
    alpha, beta = random.uniform(1.5, 4, count), spread(random, 10, 1e4, count)
    b = beta * spread(random, 0.02, 0.2, count)
    a = b * np.where(random.random(count) < 0.75, spread(random, 0.02, 0.5, count), 1)
    q, price = spread(random, 0.08, 1, count), spread(random, 0.3, 3, count) / beta
    price[1:] *= np.where(random.random(count - 1) < 0.3, -0.3, 1)
    most, cost = random.uniform(0.5, 1.5) * np.max(alpha / q), random.uniform(0, 0.3) * q.min()

    def growth(spawners: np.ndarray) -> np.ndarray:
        """The log of recruits per spawner, which is concave."""
        return alpha * (1 - spawners / beta) + np.log((spawners + a) / (spawners + b))

    fastest = np.maximum((np.sqrt((b - a) ** 2 + 4 * (b - a) * beta / alpha) - a - b) / 2, 0)
    collapse, no_return = growth(fastest) / q, growth(0 * beta) / q

    def profit(effort: np.ndarray) -> np.ndarray:
        each = effort[..., None]
        low, high = fastest + 0 * each, beta + 0 * each
        for _ in range(55):
            middle = (low + high) / 2
            grows = growth(middle) > q * each
            low, high = np.where(grows, middle, low), np.where(grows, high, middle)
        value = np.where(each <= collapse, price * np.expm1(q * each) * low, 0)
        # A stock may be counted as lost wherever it could not come back.
        return np.where(each >= no_return, np.maximum(value, 0), value).sum(-1) - cost * effort

    edges = np.r_[no_return, np.outer(collapse, 1 - np.geomspace(1e-9, 1e-2, 15)).ravel()]
    grid = np.unique(np.r_[np.linspace(0, most, 3000), edges[(edges > 0) & (edges < most)]])
    source = foreign(
        DEPENSATION, alpha=alpha, beta=beta, a=a, b=b, q=q, price=price, most=most, cost=cost
    )
    return Model(source, {}, Reference(scan(profit, grid)[0], scale=1e-3))


PATCHES = """
patches = range(len(q))
E = m.effort = pyo.Var(bounds=(0, most))
X = m.stock = pyo.Var(patches, within=pyo.{domain})
m.balance = pyo.Constraint(patches)
for i in patches:
    m.balance[i] = q[i]*E*X[i] == r[i]*X[i]*(1 - X[i]/K[i]) + influx[i]
m.catch = pyo.Objective(expr=sum(q[i]*E*X[i] for i in patches) - cost*E, sense=pyo.maximize)
"""


def domain_of(seed: int) -> str:
    """Half of the models declare their stocks as such, and half leave the engine no hint."""
    return "NonNegativeReals" if seed % 2 else "PositiveReals"


def many_patches(seed: int) -> Model:
    """One effort on 61 to 100 logistic stocks, whose groups each give the catch a peak."""
    random = np.random.default_rng(seed)
    while True:
        count, groups = int(random.integers(61, 101)), int(random.integers(2, 5))
        group = np.arange(count) % groups
        r = random.uniform(0.2, 0.8, count)
        q = r * random.uniform(3, 7) ** -group * spread(random, 0.9, 1.1, count)
        K = spread(random, 0.7, 1.4, groups)[group] * spread(random, 100, 1e4, count)
        influx, most = K * spread(random, 1e-4, 1e-2, count), 1.2 * np.max(r / q)
        numbers = {"r": r, "q": q, "K": K, "influx": influx, "cost": 0.01 * r @ K / most}
        peaks = scan(_patch_catch(**numbers), np.r_[0, np.geomspace(1e-2, most, 2000)])
        if len(peaks) > 1:
            source = foreign(PATCHES.format(domain=domain_of(seed)), most=most, **numbers)
            return Model(source, {}, Reference(peaks[0]))


def _patch_catch(r: Any, q: Any, K: Any, influx: Any, cost: float) -> Callable[..., np.ndarray]:
    def catch(effort: np.ndarray) -> np.ndarray:
        net = r - q * effort[..., None]
        stock = K * (net + np.sqrt(net**2 + 4 * r * influx / K)) / (2 * r)
        return effort * (stock @ q - cost)

    return catch


SIZES = """
sizes = range(len(price))
E = m.effort = pyo.Var(bounds=(0, most))
c = m.mesh = pyo.Var(bounds=(0, len(price) - 1))
N = m.fish = pyo.Var(sizes, within=pyo.{domain})
F = [E*pyo.exp(-((k - c)/width)**2) for k in sizes]
eggs = sum(fecundity[k]*N[k] for k in sizes)
m.recruitment = pyo.Constraint(expr=N[0] == eggs/(1 + eggs/capacity))
m.growth = pyo.Constraint(sizes[1:], rule=lambda m, k: N[k] == survival*pyo.exp(-F[k-1])*N[k-1])
sales = sum(price[k]*(1 - pyo.exp(-F[k]))*N[k] for k in sizes)
m.profit = pyo.Objective(expr=sales - cost*E, sense=pyo.maximize)
"""


def many_sizes(seed: int) -> Model:
    """An effort and a mesh on 61 to 90 size classes, with a market for each of several sizes."""
    random = np.random.default_rng(seed)
    while True:
        count, markets = int(random.integers(61, 91)), int(random.integers(3, 6))
        k, survival = np.arange(count), random.uniform(0.95, 0.99)
        wanted, premium = random.uniform(0, count, markets), random.uniform(0.7, 1.3, markets)
        demand = np.exp(-(((k[:, None] - wanted) / random.uniform(2, 5)) ** 2)) @ premium
        fecundity = (k / count) ** 2
        numbers = {
            "price": (0.1 + demand) * survival ** (-0.8 * k),
            "fecundity": fecundity * spread(random, 3, 30) / (fecundity @ survival**k),
            "capacity": (capacity := spread(random, 100, 1e6)),
            "survival": survival,
            "width": random.uniform(1.5, 4),
            "cost": capacity * spread(random, 0.01, 0.2),
        }
        efforts, meshes = np.r_[0, np.geomspace(0.01, 2, 60)], np.linspace(0, count - 1, 3 * count)
        peaks = scan(_size_profit(**numbers), efforts, meshes)
        if sum(peak > 0 for peak in peaks) > 1:
            source = foreign(SIZES.format(domain=domain_of(seed)), most=2, **numbers)
            return Model(source, {}, Reference(peaks[0]))


def _size_profit(
    price: Any, fecundity: Any, capacity: float, survival: float, width: float, cost: float
) -> Callable[..., np.ndarray]:
    def profit(effort: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        k = np.arange(len(price))
        mortality = effort[..., None] * np.exp(-(((k - mesh[..., None]) / width) ** 2))
        alive = survival**k * np.exp(mortality - mortality.cumsum(-1))
        recruits = capacity * np.maximum(1 - 1 / (alive @ fecundity), 0)
        return recruits * ((-np.expm1(-mortality) * alive) @ price) - cost * effort

    return profit


def hock_schittkowski(number: int, moved: bool = False) -> Model:
    """From the published start, or from one moved at random within the bounds."""
    problem = PROBLEMS[number]
    if moved:
        start = np.array(problem.start, float)
        start += (1 + abs(start)) * np.random.default_rng(number).uniform(-1, 1, len(start))
        low, high = np.array(problem.bounds, float).T  # NaN where there is no bound
        problem = problem._replace(start=np.fmin(np.fmax(start, low), high).tolist())
    return Model(problem.source(), {}, Reference(problem.least, scale=1, minimised=True))


def extreme_path(seed: int) -> Model:
    """A short harvest_path, whose stock may be tiny, huge, dwindling or steeply discounted."""
    random = np.random.default_rng(seed)
    curve = str(random.choice(["shepherd", "beverton_holt", "ricker"]))
    settings = {
        "years": int(random.choice([1, 2, 5, 20])),
        "discount_rate": float(random.choice([0, 0.05, 0.2, 0.3])),
        "lice_mortality": float(random.choice([0, 0.6, 0.9, 0.96, 0.98])),
        "harvest_weight": float(random.choice([1, 1, 0.5, 0.05])),
        "regime": str(random.choice(["selective", "selective", "uniform"])),
        "recruitment": curve,
        "density_scale": 1000 if curve == "ricker" else 100,
        "curvature": float(random.choice([0.96, 1.5])),
        "initial_pre_adults": float(spread(random, 0.01, 1e4)),
        "initial_spawners": float(spread(random, 0.01, 1e4)),
    }
    best = best_constant_policy(baseline("harvest_path") | settings)
    return Model("harvest_path", settings, Reference(best, scale=1, exact=False))


def best_constant_policy(p: Parameters) -> float:
    """harvest_path's objective under the best of a grid of rates that are held for ever."""
    levels, classes = [0.01, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95], len(p["age_classes"])
    rates = np.array(list(product(levels, repeat=classes if p["regime"] == "selective" else 1)))
    river, alpha, planned = oracles.River(p, True), p["harvest_weight"], p["years"] + 100
    young = [np.full(len(rates), p["initial_pre_adults"])] * classes
    spawners = [np.full(len(rates), p["initial_spawners"])] * 4
    total = np.zeros(len(rates))
    for year in range(planned):
        at_sea = np.array(young[: -classes - 1 : -1]).T
        young.append(np.array([river.pre_adults(b) for b in spawners[-4].tolist()]))
        caught, left = rates * at_sea, (1 - rates) * at_sea
        spawners.append(left @ river.eggs)
        with np.errstate(divide="ignore", invalid="ignore"):
            welfare = alpha * np.log(caught @ river.money) + (1 - alpha) * np.log(left @ river.kg)
            if year >= planned - 4 - classes:
                welfare += np.log(spawners[-1])
        total += welfare / (1 + p["discount_rate"]) ** year
    return float(np.nanmax(total))
