"""Kope prints no tables, so each finding that he states is checked as an inequality."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonopt.inputs.cases import Case, load_case
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.policy.analysis import problem_of
from salmonopt.studies.policy.induction import Rule, solve_rule
from salmonopt.studies.policy.simulation import rate_at


def _ricker(*productivity: float) -> dict[str, Any]:
    return {"stocks": ["stock 1", "stock 2"], "recruitment": "ricker", "productivity": productivity}


# By the figures that show them under linear and log utility. The text ties no panel of figures 5
# to 7 to its stocks.
FISHERIES: dict[tuple[str, str], dict[str, Any]] = {
    ("2a", "3a"): _ricker(0.5, 0.5),
    ("2b", "3b"): _ricker(0.5, 1.5),
    ("2c", "3c"): _ricker(1.5, 1.5),
    ("2d", "3d"): _ricker(0.5, 2.5),
    ("2e", "3e"): _ricker(1.5, 2.5),
    ("2f", "3f"): _ricker(2.5, 2.5),
    ("4h", "5"): _ricker(1.5, 2.5) | {"capacity": [1, 0.5]},
    ("6", "7"): {},
    ("8a", "8b"): {"recruitment.hatchery": "beverton_holt"},
}
FIGURES = {
    figure: settings | {"utility": utility}
    for pair, settings in FISHERIES.items()
    for figure, utility in zip(pair, ("linear", "log"), strict=True)
}
GRID = 40, 51, 20  # levels, rates and shocks: coarse, as only the sign of a difference is wanted
UNEVEN, STEP = 0.85, 0.1
NOT_CONVEX = (
    "Such stocks are nearly always fished, so the best total escapement S maximises "
    "exp(σ²/2)·(R(aS) + R((1 − a)S)) − S, and that S is smaller at a = 0.85 than at 0.5."
)


@dataclass
class Finding:
    """It holds if `larger` is above `smaller`. One that is known not to has `evidence`."""

    figure: str
    finding: str
    compared: str
    larger: float
    smaller: float
    evidence: str = ""

    @property
    def verdict(self) -> str:
        if self.evidence:
            return "corrected" if self.larger < self.smaller else "mismatch"
        return "match" if self.larger > self.smaller else "mismatch"


def case_of(figure: str) -> Case:
    return load_case("mixed_stock", FIGURES[figure])


class _Measures:
    """Of the rule in each figure, around its joint MSY equilibrium."""

    def __init__(self, grid: tuple[int, int, int]) -> None:
        self._grid = grid
        self._rules: dict[str, Rule] = {}
        self._runs: dict[tuple[str, str], np.ndarray] = {}

    def msy(self, figure: str) -> np.ndarray:
        pair = next(pair for pair in FISHERIES if figure in pair)
        if pair not in self._runs:
            run = solve_case(case_of(figure), detailed=False)
            names = dict(run.case.parameters)["stocks"]
            self._runs[pair] = np.array([run.values.get(f"run.{i}", np.nan) for i in names])
        return self._runs[pair]

    def rate(self, figure: str, runs: Any) -> float:
        if figure not in self._rules:
            self._rules[figure] = solve_rule(problem_of(case_of(figure), *self._grid))
        return float(rate_at(self._rules[figure], np.array(runs, float)[:, None])[0])

    def split(self, figure: str, share: float) -> float:
        """The rate at the MSY's total run, with this share of it in the first stock."""
        return self.rate(figure, self.msy(figure).sum() * np.array([share, 1 - share]))

    def unevenness(self, figure: str) -> float:
        return abs(self.split(figure, UNEVEN) - self.split(figure, 0.5))

    def slope(self, figure: str, stock: int, runs: Any = None) -> float:
        runs, step = self.msy(figure) if runs is None else runs, STEP * np.eye(2)[stock]
        return abs(self.rate(figure, runs + step) - self.rate(figure, runs - step)) / (2 * STEP)

    def spread(self, figure: str) -> float:
        return self.rate(figure, 2 * self.msy(figure)) - self.rate(figure, self.msy(figure) / 2)


def check_findings(grid: tuple[int, int, int] = GRID) -> list[Finding]:
    of = _Measures(grid)
    uneven, even = "rate at a split of 85:15; at 50:50", "rate at a split of 50:50; at 85:15"
    effect = "effect of the split on the rate in the first figure; in the second"
    by_stock, runs = "slope of the rate by the natural run; by the hatchery run", "MSY runs"
    return [
        *(
            Finding(
                k,
                "The joint MSY loses the unproductive stock",
                "1 if it is lost, else 0; 0",
                float(of.msy(k)[0] == 0),
                0,
            )
            for k in ("2b", "2d")
        ),
        Finding(
            "2e",
            "The joint MSY keeps both stocks",
            f"lesser of the {runs}; 0",
            of.msy("2e").min(),
            0,
        ),
        Finding(
            "6", "The joint MSY keeps both stocks", f"lesser of the {runs}; 0", of.msy("6").min(), 0
        ),
        *(
            Finding(
                k,
                "Risk-neutral: an uneven mix of like stocks is fished harder",
                uneven,
                of.split(k, UNEVEN),
                of.split(k, 0.5),
            )
            for k in ("2a", "2c")
        ),
        Finding(
            "2f",
            "Risk-neutral: an uneven mix of very productive stocks is fished a little less",
            even,
            of.split("2f", 0.5),
            of.split("2f", UNEVEN),
            NOT_CONVEX,
        ),
        Finding(
            "3a",
            "Risk-averse: an uneven mix of unproductive stocks is fished less",
            even,
            of.split("3a", 0.5),
            of.split("3a", UNEVEN),
        ),
        *(
            Finding(
                f"{j}, {k}",
                "The mix matters less as productivity rises",
                effect,
                of.unevenness(j),
                of.unevenness(k),
            )
            for j, k in (("2a", "2c"), ("2c", "2f"), ("3a", "3f"))
        ),
        Finding(
            "2b",
            "The rate follows the stock that survives",
            "slope of the rate at runs of 1, by stock 2; by stock 1",
            of.slope("2b", 1, np.ones(2)),
            of.slope("2b", 0, np.ones(2)),
        ),
        Finding(
            "2a, 3a",
            "Risk aversion flattens the rule",
            "rise in the rate from half to twice the MSY runs, in each figure",
            of.spread("2a"),
            of.spread("3a"),
        ),
        Finding(
            "4h",
            "The rate falls on both sides of the MSY's mix",
            "rate at the MSY runs; higher of those at 85:15 and 15:85",
            of.rate("4h", of.msy("4h")),
            max(of.split("4h", UNEVEN), of.split("4h", 1 - UNEVEN)),
        ),
        Finding(
            "6",
            "Risk-neutral: the rate follows the natural stock more than the hatchery's",
            by_stock,
            of.slope("6", 0),
            of.slope("6", 1),
        ),
        Finding(
            "7",
            "Risk-averse: near the MSY the rate ignores the hatchery stock",
            f"a twentieth of the {by_stock}",
            of.slope("7", 0) / 20,
            of.slope("7", 1),
        ),
    ]
