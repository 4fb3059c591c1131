"""The printed mathematics, read back and compared with Pyomo's own values and with `run`."""

import json
import math
import random
from collections import Counter
from functools import cache

import pyomo.environ as pyo
import pytest
from printed import Reader, compiled, statements
from pyomo.core.expr.calculus.derivatives import differentiate
from support import shortened_path

import salmonopt
from salmonopt.engine.translate.translation import Translation
from salmonopt.inputs.cases import bundled_cases, load_case
from salmonopt.modelling.names import dotted_name
from salmonopt.studies.cases.latex.document import problem_of, sections, symbols_for

RIVERS = ["Målselv_1", "50% & $co {x}", "a\\b^c~#", "Deatnu/Tana čŋđ", "Кола", "鮭", "[x]", "Ósá"]


def foreign():
    """Minimised, with ranges, Blocks, tuple indices, a cycle, immutable data and odd names."""
    m = pyo.ConcreteModel()
    m.rivers, m.T = pyo.Set(initialize=RIVERS), pyo.RangeSet(1, 6)
    links = [(RIVERS[a], RIVERS[b]) for a, b in [(0, 1), (0, 4), (1, 2), (2, 7), (5, 2), (6, 3)]]
    m.links = pyo.Set(initialize=links, dimen=2)
    m.cost = pyo.Param(m.rivers, initialize={r: 1.5 + k**2 / 7 for k, r in enumerate(RIVERS)})
    m.flow = pyo.Var(m.links, bounds=(0, 0.4), doc="x, flow & 100% [m³/s]")
    m.level = pyo.Var(m.rivers, bounds=(None, 1.2), doc="x, a second x")
    m.y = pyo.Var(m.T, bounds=(-1, None))
    m.held = pyo.Var(initialize=0.3)
    m.held.fix()
    m.balance = pyo.Constraint(
        m.rivers,
        rule=lambda m, r: (
            m.level[r] + sum(m.flow[a, b] for a, b in links if a == r)
            == 1 + sum(m.flow[a, b] for a, b in links if b == r)
        ),
    )
    m.cycle = pyo.Constraint(m.T, rule=lambda m, t: (-0.5, m.y[t] - m.y[m.T.prevw(t)] / 2, 0.6))
    m.so_far = pyo.Constraint(m.T, rule=lambda m, t: sum(m.y[s] for s in m.T if s <= t) <= t / 7)

    @m.Block(["a_1", "b", "c", "d"])
    def site(b, name):
        b.z = pyo.Var(range(2), initialize=1)
        b.floor = pyo.Constraint(expr=b.z[0] * m.held + b.z[1] >= len(name) + m.y[1])

    m.total = pyo.Objective(
        expr=sum(m.cost[r] * (m.level[r] - 2) ** 2 for r in RIVERS)
        + sum((m.y[t] - (-1) ** t * t) ** 2 for t in m.T)
        + sum(b.z[k] ** 2 for b in m.site.values() for k in range(2))
        + sum(flow**2 for flow in m.flow.values())
    )
    return m


def functions():
    """Every function, and nestings in which a lost bracket would change the value."""
    m = pyo.ConcreteModel()
    m.steps = pyo.Set(initialize=[0.0, 0.5, 1.25, 2.0, 4.5])
    x = m.x = pyo.Var(m.steps, bounds=(0.1, 0.9))
    a, b, c = m.alpha, m.b, m.c_1 = [pyo.Var(bounds=(0.1, 0.9)) for _ in range(3)]
    names = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    long = sum(getattr(pyo, name)(a * b) for name in names.split()) + pyo.acosh(1 + c)
    m.step = pyo.Constraint(
        list(m.steps)[1:], rule=lambda m, s: x[s] == x[m.steps.prev(s)] * pyo.exp(-x[s])
    )
    m.others = pyo.Constraint(
        m.steps, rule=lambda m, s: pyo.prod(1 - x[k] for k in m.steps if k != s) >= x[s] ** 2
    )
    m.odd = pyo.ConstraintList()
    for body in (
        a - (b - c) * -(a + b) - 1e-7 * b / (2 * c / (a - 3)),
        (a**b) ** c + a ** (b**c) + (-a) ** 2 - b**2 + 2 ** (-c),
        abs(a - b) + pyo.Expr_if(a <= b, a * c, b**2) + pyo.Expr_if(a <= c, c, a),
        c / long + long / (a + b) + c**long + pyo.sqrt(long),
        sum(x.values()) * sum(v**2 for v in x.values()) / sum(1 - v for v in x.values()),
    ):
        m.odd.add(body <= 100)
    m.goal = pyo.Objective(expr=long, sense=pyo.maximize, doc="J, the goal")
    return m


class Page:
    def __init__(self, name, settings=None, branch=None):
        case = load_case(name, settings or {})
        branches = case.branches()
        branch = branch if branch in branches else next(iter(branches))
        self.translation = Translation(branches[branch].build())
        problem = problem_of(case, self.translation)
        self.items, self.symbols = problem.reading.items, symbols_for(problem)
        self.text = "\n".join(sections(problem, self.symbols))

    def name(self, family, index):
        own = dotted_name(self.items[family.of or family][index])
        return f"{own}.{family.kind}" if family.of else own

    def read(self, values, prices):
        """What each statement's members come to, by the words that introduce it."""

        @cache
        def value(family, index):
            if family.values:
                return family.values[index]
            is_price = family.kind in ("multiplier", "lower", "upper")
            return (prices if is_price else values).get(self.name(family, index), math.nan)

        reader, found = Reader(self.symbols, value), statements(self.text)

        def members(words):
            rows = [row for opening, rows in found.items() if words in opening for row in rows]
            return [member for row in rows for member in reader.members(row)]

        return members


def lagrangian_by_definition(page, prices):
    """Each constraint relaxed by one unit must change it by that constraint's price."""
    translation, gaps = page.translation, []
    total = translation.objective.expr
    for item in [*translation.constraints, *translation.free]:
        name, year = dotted_name(item), translation.periods.year_of(item)
        discount = 1 if year is None else translation.model.timeline.discount_factor[year]
        if item.ctype is pyo.Constraint and item.equality:
            slacks = {name: -translation.sense * (item.expr.args[1] - item.expr.args[0])}
        else:
            body = item if item.ctype is pyo.Var else item.body
            ends = {"lower": (1, item.lower), "upper": (-1, item.upper)}
            slacks = {
                f"{name}.{side}": sign * (body - end)
                for side, (sign, end) in ends.items()
                if end is not None
            }
            if item.ctype is pyo.Constraint and len(slacks) == 1:
                slacks = {name: slacks.popitem()[1]}
        for price, slack in slacks.items():
            gaps.append(abs(pyo.value(slack)))
            if not (item.ctype is pyo.Var and item.domain is pyo.PositiveReals):
                prices[price] = random.uniform(0.5, 2)
                total = total - translation.sense * discount * prices[price] * slack
    return total, gaps


def slopes(total, variables, is_smooth):
    if is_smooth:
        return differentiate(total, wrt_list=variables)
    found = []
    for variable in variables:
        at, ends = variable.value, []
        for step in (1e-6, -1e-6):
            variable.value = at + step
            ends.append(pyo.value(total))
        variable.value = at
        found.append((ends[0] - ends[1]) / 2e-6)
    return found


@pytest.fixture
def short_path(tmp_path):
    return shortened_path(tmp_path, tail=4)


INVASION = ("escaped_farmed_path", {"years": 3, "tail_years": 0, "fishery": "combined"})
VARIANTS = [
    ("path", {"years": 4, "initial_pre_adults": [5, 6, 7], "initial_spawners": [1, 2, 3, 4]}),
    INVASION,
    ("mixed_stock", {"stocks": RIVERS, "productivity": 1.5, "min_escapement": 0.1,
                     "recruitment": ["ricker", "hatchery", "ricker", "beverton_holt"] * 2}),
    (foreign, {}),
    (functions, {}),
]  # fmt: skip


@pytest.mark.parametrize(("name", "settings"), VARIANTS)
def test_every_member_is_printed_and_has_the_models_value(name, settings, short_path):
    random.seed(1)
    page = Page(short_path if name == "path" else name, settings)
    model, free, prices = page.translation.model, page.translation.free, {}
    for variable in free:
        variable.set_value(random.uniform(0.2, 0.4), skip_validation=True)
    total, gaps = lagrangian_by_definition(page, prices)
    parts = list(model.component_data_objects((pyo.Var, pyo.Expression, pyo.Objective)))
    members = page.read({dotted_name(item): pyo.value(item) for item in parts}, prices)

    assert members("Problem")[0][2][-1] == pytest.approx(pyo.value(page.translation.objective))
    assert members("Lagrangian")[0][2] == pytest.approx([pyo.value(total)])
    sides = [found[2] for found in members("subject to")]
    printed = [abs(a - b) for row in sides for a, b in zip(row, row[1:], strict=False)]
    assert sorted(printed) == pytest.approx(sorted(gaps + [0] * len(page.translation.fixed)))
    defined = members("where") + members("Also reported")
    assert [row[2][0] for row in defined] == pytest.approx([row[2][1] for row in defined])
    kept = [item for item in parts if item.ctype is pyo.Expression]
    assert len(defined) == sum(not item.name.startswith("numeraire") for item in kept)

    conditions = members("First-order")
    assert Counter(page.name(*by) for _, by, _ in conditions) == Counter(map(dotted_name, free))
    found = slopes(total, free, is_smooth=name is not functions)
    expected = dict(zip(map(dotted_name, free), found, strict=True))
    noise = 1e-9 * abs(pyo.value(total))
    assert {page.name(*by): row[0] for _, by, row in conditions} == pytest.approx(
        expected, rel=1e-5, abs=noise
    )
    equalities = sum(item.equality for item in page.translation.constraints)
    assert len(members("slackness")) == len(prices) - equalities


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("economic_yield", {"min_spawners": 300}),
        ("sea_lice", {"harvest_weight": 0.6, "conservation_limit": 600}),
        ("path", {"years": 5, "min_spawners": 200}),
        ("escaped_farmed", {}),
        ("mixed_stock", {"min_escapement": [0.4, None]}),
        ("coast", {}),
        (foreign, {}),
    ],
)
def test_the_conditions_hold_at_the_reported_values_and_prices(name, settings, short_path):
    name = short_path if name == "path" else name
    result = salmonopt.run(name, settings).to_dict()
    page = Page(name, settings, result["branch"])
    prices = result["shadow_prices"]
    members = page.read(result["values"], prices)
    # The years beyond those reported have no numbers.
    residuals = [row[0] for *_, row in members("First-order") if not math.isnan(row[0])]
    size = max(map(abs, prices.values()))
    assert len(residuals) >= min(len(page.translation.free), 15)
    assert max(map(abs, residuals)) < 1e-7 * size
    defined = [row for *_, row in members("where") if not math.isnan(sum(row))]
    assert [left for left, _ in defined] == pytest.approx([right for _, right in defined], abs=1e-6)
    for signs, _, (price, _, product, _) in members("slackness"):
        assert signs == [r"\ge", ",", "="]
        assert not price < 0 and not abs(product) > 1e-7 * size
    for signs, _, row in members("subject to"):
        for sign, left, right in zip(signs, row, row[1:], strict=False):
            excess = {"=": abs(left - right), r"\le": left - right, "<": left - right}
            assert not excess.get(sign, right - left) > 1e-6


def test_the_paper_s_symbols_and_conditions(cli, tmp_path):
    ran = cli("show", "economic_yield", "--latex", "--out", "model.tex")
    assert ran.out == (tmp_path / "model.tex").read_text(encoding="ascii")
    for expected in (
        r"B = N \sum_{i \in \mathcal{I}} \gamma_{i} \rho_{i} (1 - f_{i})",
        r"N = \frac{s r B}{1 + \frac{B}{K}}",
        r"= p_{i} w_{i} \rho_{i} N - \mu \gamma_{i} \rho_{i} N",
    ):
        assert expected in ran.out


def test_members_may_have_symbols_of_their_own():
    assert r"h_{t} = (\theta E_{t} + \varphi D_{t}) X_{t}" in Page(*INVASION).text


def test_a_recursion_keeps_its_slopes_as_symbols():
    m = pyo.ConcreteModel()
    m.h, m.stock = pyo.Var(range(30), bounds=(0, 1)), pyo.Expression(range(30))
    m.stock[0] = 1 - m.h[0]
    for t in range(1, 30):
        m.stock[t] = pyo.log(2 + m.stock[t - 1]) - m.h[t]
    m.left = pyo.Objective(expr=m.stock[29])
    text = str(salmonopt.show(m, latex=True))
    assert r"\frac{\partial \text{stock}_{29}}{\partial h_{i}}" in text and len(text) < 4000


def test_it_compiles_and_stays_on_the_page(tmp_path, short_path):
    short = {"harvest_path": (short_path, {"years": 4}), "escaped_farmed_path": INVASION}
    shown = [short.get(name, (name, {})) for name in bundled_cases()] + [(foreign, {})]
    texts = [str(salmonopt.show(case, given, latex=True)) for case, given in shown]
    log = compiled(tmp_path, texts, "amsmath,amssymb")
    assert "Overfull" not in log and "Missing character" not in log


def listed(case, settings=None, latex=True):
    shown = salmonopt.show(case, settings, latex=latex).to_dict()
    return [row for rows in shown["equations"].values() for row in rows]


def test_each_listed_equation_compiles(tmp_path, short_path):
    short = {"harvest_path": (short_path, {"years": 4}), "escaped_farmed_path": INVASION}
    shown = [short.get(name, (name, {})) for name in bundled_cases()]
    texts = []
    for case, given in [*shown, (foreign, {}), (functions, {})]:
        rows, plain = listed(case, given), listed(case, given, latex=False)
        assert [row | {"text": ""} for row in rows] == [row | {"text": ""} for row in plain]
        texts.append("\n\n".join(f"${row['text']}$" for row in rows))
    assert "Missing character" not in compiled(tmp_path, texts, "amsmath,amssymb")


def test_listed_equations_have_the_symbols_of_the_fragment(cli):
    rows = listed("economic_yield")
    printed = json.loads(cli("show", "economic_yield", "--latex", "--json").out)
    assert [row for rows in printed["equations"].values() for row in rows] == rows
    assert {tuple(row) for row in rows} == {("kind", "name", "text", "meaning")}
    table = salmonopt.show("economic_yield", latex=True).tables["equations"]
    assert list(table.columns) == ["branch", "kind", "name", "equation", "meaning"]
    assert table["equation"].tolist() == [row["text"] for row in rows]
    texts = {row["name"]: row["text"] for row in rows}
    assert texts["spawning"] == r"B = N \sum_{i \in \mathcal{I}} \gamma_{i} \rho_{i} (1 - f_{i})"
    assert texts["recruitment"] == r"N = \frac{s r B}{1 + \frac{B}{K}}"


def test_a_listed_sum_keeps_numbers_that_have_no_symbol():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(7), bounds=(0, 1)), pyo.Var()
    m.total = pyo.Constraint(expr=m.y == sum(m.x.values()))
    m.cost = pyo.Objective(expr=sum((k * k + 2) * m.x[k] for k in range(7)))
    assert {row["name"]: row["text"] for row in listed(m)} == {
        "cost": r"\text{minimise } " + " + ".join(f"{k * k + 2} x_{{{k}}}" for k in range(7)),
        "total": r"y = \sum_{i=0}^{6} x_{i}",
        "x.0": r"0 \le x_{0} \le 1",
        "x.3": r"0 \le x_{3} \le 1",
        "y": "y",
    }
