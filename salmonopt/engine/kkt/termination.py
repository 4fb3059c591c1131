"""The ways in which a start can end. The log prints each one's text."""

from enum import Enum


class Termination(Enum):
    OPTIMAL = "a local optimum"
    NEAR_KNOWN = "dropped, as it was heading for a known optimum"
    NO_BETTER = "no better than the best optimum so far"
    # What stopped the solver.
    UNBOUNDED = "the objective improves without limit"
    DIVERGED = "the variables diverged before any point was feasible"
    INFEASIBLE = "IPOPT gave up on meeting the constraints"
    UNDEFINED = "the model is undefined there"
    ITERATION_LIMIT = "out of iterations"
    STALLED = "stopped for lack of progress"
    STOCK_VANISHED = "a stock fell toward zero"
    NO_EQUILIBRIUM = "dropped, as no stock lives there or a limit is far from met"
    # The check that the last point failed.
    FEASIBILITY = "failed the check of feasibility"
    STATIONARITY = "failed the check of stationarity"
    MULTIPLIER_SIGNS = "failed the check of the multipliers' signs"
    COMPLEMENTARITY = "failed the check of complementarity"
    SECOND_ORDER = "stationary, but not curved as at an optimum"
    KINK = "on a kink, where there is no gradient"
    UNATTAINED = "the objective only levels off as a variable diverges"
    UNCONFIRMED = "the Pyomo model does not confirm the point"
