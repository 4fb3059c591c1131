"""The factored backward induction against QuantEcon's DiscreteDP, on Kope's grid."""

import warnings

import numpy as np
from scipy import sparse
from timing import SALMONOPT, process, timed

from salmonopt.inputs.cases import load_case
from salmonopt.studies.policy.analysis import problem_of
from salmonopt.studies.policy.grid import StockGrid, harvest_rates, stock_levels, transitions
from salmonopt.studies.policy.induction import solve_rule

warnings.filterwarnings("ignore", "infinite horizon")
KOPE = problem_of(load_case("mixed_stock", {"recruitment": "ricker"}), 80, 40, 20)
STOCKS = KOPE.stocks


def peer() -> np.ndarray:
    """The same chances for each stock, multiplied out over the joint states."""
    from quantecon.markov import DiscreteDP, backward_induction

    levels = [stock_levels(stock, KOPE.levels, KOPE.sigma, False) for stock in STOCKS]
    rates = harvest_rates(KOPE.rates, KOPE.fishery, KOPE.sigma)
    chances = [
        transitions(StockGrid(stock, grid, rates, KOPE.sigma, KOPE.shocks, False))
        for stock, grid in zip(STOCKS, levels, strict=True)
    ]
    runs = np.add.outer(*levels).ravel()
    joint = sparse.vstack(
        [
            sparse.kron(sparse.csr_matrix(one), sparse.csr_matrix(two), "csr")
            for one, two in zip(*chances, strict=True)
        ]
    )
    by_state = np.arange(joint.shape[0]).reshape(len(rates), -1).T.ravel()
    states, actions = np.divmod(np.arange(joint.shape[0]), len(rates))
    problem = DiscreteDP(runs[states] * rates[actions], joint[by_state], 1.0, states, actions)
    return backward_induction(problem, KOPE.years)[0][0]


seconds, memory = process([*SALMONOPT, "policy", "mixed_stock", "--levels", "400"], 1)
print(f"400 levels a stock, whole process: {seconds:.0f} s, {memory:.0f} MB")
ours, rule = timed(lambda: solve_rule(KOPE))
theirs, values = timed(peer, 2)  # the better of two leaves out the peer's import and compilation
print(f"Kope's grid: {ours:.3f} s, DiscreteDP {theirs:.1f} s, ratio {theirs / ours:.0f}")
print(f"largest difference in value {np.abs(values - rule.value.ravel()).max():.0e}")
