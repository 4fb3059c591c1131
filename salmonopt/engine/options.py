"""Every tolerance and every tuned number of the engine, each with its reason.

`Tolerance` says what a result means, and users rely on it. `Effort` says how hard a search tries.
The other groups tune one method each, in the order of the engine's folders. They affect speed, or
which starts are tried, but no point is reported unless it passes the checks at the tolerances.
After changing one, run `benchmarks/missed_optima.py`.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

TINY = 1e-300  # added to a size, so that dividing by it is always defined


class Tolerance:
    """All are relative."""

    kkt = 1e-9  # on each KKT residual, and on the Pyomo model's own constraints and objective
    flat = 1e-8  # scaled curvature below this is none, so the optimum is not unique
    surely_feasible = 1e-12  # so far inside `kkt` that the point may stand against an optimum
    rounding = 1e-13  # what a few hundred floating-point operations can lose
    exact = 1e-14  # Newton's method stops here, and a variable this near a bound is on it
    same_value = 1e-10  # two objectives this close are a tie
    clearly_better = 1e-6  # a feasible point must be better by this to refute an optimum
    least_objective = 1e-3  # an objective counts as at least this share of its own terms
    most_priced = 1e3  # times its own slopes: the most that priced terms can count for in that
    least_size = 1e-5  # of its usual size: the least at which a variable's curvature counts in that
    near = 1e-6  # two points this close are one, and one this close to a kink is on it
    roughly_feasible = 1e-3  # good enough to guide the search, though never to be reported
    roughly_equal = 1e-3  # likewise, for two objectives
    proved_gap = 1e-4  # between an optimum and SCIP's bound, for the word "proved"


class Accuracy(NamedTuple):
    """To which a point is checked."""

    relative: float
    absolute: float  # a constraint must also hold to this outright, unless rounding forbids it
    flat: float
    size_at_zero: float  # a variable at zero counts as this share of its usual size


EXACT = Accuracy(Tolerance.kkt, 1e-6, Tolerance.flat, 1e-4)  # of a polished optimum
# Of IPOPT's own point. Its defaults stop at 1e-8 in its own scaling, and at 1e-4 outright.
IPOPTS_ACCURACY = Accuracy(1e-6, 1e-4, 1e-4, 1)


class Zero:
    """How small a stock is, as a share of its start or of its neighbours, when it is..."""

    nearly = 1e-5  # probably on its way to zero, which is worth solving for
    negligible = 1e-9  # too small for its balance to be checked, so the point is no optimum
    gone = 1e-12  # not worth any more iterations


@dataclass(frozen=True)
class Effort:
    name: str
    starts: int = 8  # the most for IPOPT on a disjunct, as each costs as much as the first
    uses_every_start: bool = False  # rather than stopping once they find nothing better
    trust_region: bool = True  # the last and costliest of IPOPT's fallbacks
    # After so many cold starts, a branch whose sample has no equilibrium yields to any that has an
    # optimum. IPOPT is slow to give up on such a branch.
    rows_with_every_branch: float = math.inf

    def with_starts(self, starts: int | None) -> "Effort":
        """For `--starts`. With one, no further source of starts is tried either."""
        if starts is None:
            return self
        name = f"{starts} start{'s' * (starts > 1)}"
        return replace(self, name=name, starts=starts, uses_every_start=True)


THOROUGH = Effort("thorough")  # of run, compare, ranges, switches and the plugin
SWEEP = Effort("sweep", rows_with_every_branch=3)  # its rows also learn from each other
MOST_STARTS = 1000  # that a user may ask for


class Scope:
    """Past either of these, the search is cut short, and the result says so."""

    decisions = 60  # a few hundred sampled points say little of more dimensions than this
    size = 1000  # variables, or constraints. Past this, a sample costs many times the solve itself.


class StepLimits(NamedTuple):
    """Of one projection. Lengths are in logarithms."""

    steps: int = 30
    longest: float = 3.0  # a factor of 20 is as far as a linearisation is of use
    last_step: float = 0.0  # a shorter one is taken on trust, and leaves about its square


class DampingRule(NamedTuple):
    first: float
    fall: float  # it is divided by this after a step that is kept
    rise: float  # and multiplied by this after one that is not
    least_after_rejection: float
    limits: tuple[float, float]  # at the upper one, the descent is stuck


# nlp/ and translate/


class Cache:
    """Costs are in scalar operations, each of which takes about 300 bytes to keep."""

    capacity = 100_000  # of a generation, so that at most about 100 MB outlive their models
    cost_per_model = 300  # its Python objects and buffers
    cost_per_variable = 15  # its patterns and bounds
    instructions_per_operation = 4  # a compiled instruction takes a quarter of the memory
    constants = 4096  # distinct numbers, which covers the tables of a coast
    layouts = 256  # small things that are kept for each size or pattern of model
    projection_steps = 64  # each is a compiled function, and so is larger


class Evaluation:
    numpy_from = 180  # points. From here, NumPy over columns beats CasADi point by point.
    batch = 8  # points to a call of CasADi, which spreads the cost of the call
    most_batched_inputs = 400  # past this the arithmetic dominates, and batches only cost memory


class LinearAlgebra:
    largest_dense = 150  # variables and constraints. Past this, sparse matrices are quicker.
    few_systems = 16  # for so few, setting up a sparse solver is the costlier part...
    dense_if_few = 90  # ...so they are solved densely up to this size
    dense_if_many = 40  # and a larger batch up to this one
    most_padding = 4  # a ragged sum is padded to a table unless that makes it so much larger
    largest_eigenproblem = 1200  # variables and constraints: a dense decomposition of 0.2 s
    rank = 1e-11  # a smaller singular value of a scaled Jacobian counts as zero
    dependent = 1e-14  # likewise a pivot of JJᵀ, which squares them but is itself rounded
    dense_line = 10  # times the root of its size: a row with more entries would fill the factors
    dense_row_weight = 2.0**-30  # so that it is a pivot only where no other row will do
    primal_regularisation = 1e-11  # δ of the KKT system: too small to slow Newton's method
    dual_regularisation = 1e-14  # its γ
    least_terms = 1e-10  # of the largest, so that a variable with no terms can still be scaled


class Translation:
    most_colours = 400  # passes over the balances in finding stocks. More would take seconds.
    most_variables = 300_000  # time and memory grow with the symbols, so a larger model is refused
    most_constraints = 300_000  # likewise


# kkt/


class Checks:
    negligible_terms = 1e-6  # of the largest: times `kkt`, that is their rounding error
    largest_size = 1e10  # times its start. A variable that has diverged excuses no more than this.
    last_digit = 4e-16  # the step inside a bound that is not zero, at which a limit is taken
    further_inside = 1e3  # times that step, to see whether a gradient has a limit
    diverging = 1e-2  # it has none if it changes by this share between the two
    attainable = 1e-8  # of the objective's terms: the most that one more Newton step may gain
    past_a_spike = 1e-2  # of each variable's size: how far downhill its curvature is taken again
    beside_objective = 1e-6  # of its terms: the most that huge multipliers may leave in a gradient
    curvature_penalty = 1e5  # on JᵀJ. A larger one would round away curvature of size `flat`.
    sparse_curvature_penalty = 1e7  # for a second try, where eigenvalues are too costly
    sparse_curvature_margins = (-1e-5, 1e-7)  # then, for semidefinite and for definite
    most_tails = 30  # variables that are probed for running away, each at the cost of a batch
    # Multiples of its value: a few beyond it to see if the gradient turns, and many back to zero.
    tail_probes = (4, 2, 1.1, 1.001, *(0.5**k for k in (*range(1, 12), *range(12, 70, 4))))


class Multipliers:
    huge = 1e5  # times the objective's terms. Such multipliers only cancel each other.
    telling_share = 1e-3  # of a variable's condition, for a multiplier to count as one of them
    unsteady = 0.05  # one that rounding error moves by this share has no finite value
    huge_on_a_bound = 1e3  # times the objective's terms, beside such a multiplier
    projections = 2  # of each random vector. The second clears rows that are only nearly dependent.
    first_samples = 4  # random vectors, and the factor on them while a block needs more
    most_samples = 256  # eliminating so many takes about a second for a few thousand rows
    most_sampled = 4e6  # samples times variables and constraints, which also take about a second
    spanning = 1e-5  # a sample's singular values are near 1 in the null space, and rounding outside
    negligible = 1e-9  # of its terms. A point that is checked to `kkt` resolves no smaller sum.
    refinements = 2  # the first regains the digits that huge multipliers lost, the second its own
    weight_of_bounds = 1e-3  # beside 1 for limits, so that the least vertex favours their prices
    fit = 1e-7  # on the KKT residuals there, which sum many terms that are dropped as negligible
    parallel = 1e-11  # two costs this close share a programme, which could not tell them apart
    simplex_tolerance = 1e-10  # the tightest that HiGHS accepts
    batch = 5000  # entries of independent programmes in one call, which spreads the cost of a call
    widest = 1000  # dimensions of one programme. The simplex method's time grows faster than this.
    most_work = 1e6  # programmes times their entries, for one optimum: a few seconds
    same_price = 1e-7  # two ends this close are one price, as neither is more accurate than `fit`


# local/


class Ipopt:
    first_iterations = 300  # of the first start, which is far more than a sound one needs
    further_iterations = 120  # of a later one, while there is no optimum yet
    plain_iterations = 3000  # IPOPT's own default
    patience = 20  # iterations without progress, or with a stock gone, before a start is dropped
    least_progress = 1e-4  # of the objective, to count as progress
    diverged = 1e6  # times its scale. A further start that gets this far is dropped.
    retries = 2  # with shorter windows or a new scale, before the other fallbacks
    tiny_share = 1e-6  # of its range. A smaller start says nothing of a variable's scale.
    near_the_start = {
        "bound_relax_factor": 0.0,  # a stock below zero can make a model undefined
        "nlp_scaling_method": "none",  # the problem is scaled already
        "min_refinement_steps": 0,  # a step is still refined if its residual is poor
        # A small barrier keeps the search near its start, and so away from the empty river.
        "mu_init": 1e-4,
        "bound_push": 1e-4,
        "bound_frac": 1e-4,
        "bound_mult_init_method": "mu-based",
    }


class TrustRegion:
    rounds = 8  # enough to shrink twice and then travel some way
    first_radius = 0.5  # of a stock's size, so that no round can empty it
    control_reach = 4  # times the radius, as controls cannot vanish
    shrinkage = 8  # after a round that lost ground
    on_the_box = 0.999  # of the radius. IPOPT ends a little inside a bound.


class Newton:
    steps = 12  # from a warm start, which converges in about four if it does at all
    revisions = 2  # of its active set. A start that needs more goes to another solver.
    polish_steps = 60  # after IPOPT. Toward a degenerate optimum, convergence is only linear.
    polish_revisions = 12  # the late years of a path can need many
    large_polish_steps = 15  # in all, on a large model, where each costs about one of IPOPT's
    unconverged_steps = 25  # where IPOPT did not converge, more seldom help
    short_steps = 10  # from a point that IPOPT did not take for an optimum
    releases = 3  # doubtful members of the active set that are let go in turn
    least_progress = 0.7  # within the tolerance, it stops unless the error falls to this share
    largest_fall = 0.9  # of a positive variable, in one step
    wrong_sign = 1e-11  # a multiplier leaves the active set well before it would fail the check


class ZeroStates:
    nearby_periods = 6  # a salmon generation, within which an empty brood has full neighbours
    empty = 1e-13  # of those neighbours. A smaller state is rounding error, and is set to zero.
    trace = 1e-32  # of a state's size, at which the limit of a gradient is taken
    smallest_size = 1e-150  # its square is still a number, so an empty state's terms are finite
    scale_quantile = 0.75  # of all variables' terms, in place of the largest


class RollingHorizon:
    """Weights, as shares of that of a window's first period."""

    resolved = 1e-7  # IPOPT can solve a path with no smaller weights in one run
    included = 1e-10  # a window reaches this far, so that its end does not show in what is kept
    kept = 1e-3  # periods down to this weight are accurate enough for the polish
    kept_in_short_steps = 3e-2  # or down to this, to tell apart plans that nearly tie
    last = 10  # times `kept`: the last periods kept, whose stocks predict the next window's
    drift_quantile = 0.75  # of their change from the start, which passes over empty broods
    tolerance_among_ties = 1e-12  # for a path that empties some years, as it can in many ways


# equilibrium/


class Projection:
    tolerance = 1e-12  # on a balance in logarithms, so that a point is `surely_feasible`
    beside_sensitivity = 1e-3  # and on the error in the stock that this implies
    hopeless = 1e-4  # a stock is falling to zero once no step could mend this share of its residual
    control_mobility = 0.03  # beside 1 for stocks, so that a plan is kept if they can bear it
    steps_for_survivors = 4  # the last few, in which they settle without the stocks that are lost


class MinNorm:
    most_orthogonalised = 6  # equations in a group. The symbols grow with the square of this.
    alpha = 1e-7  # Björck's scaling, which keeps the solution's digits
    delta = 1e-29  # which keeps it finite
    repeated = 1e-14  # a row with less of its length left than this only repeats those before it


class Persistence:
    trace = 1e-100  # a stock so small that crowding is nothing
    crowded = 1e30  # and one so large that crowding is all
    empty_balance = 1e-25  # a balance that is below this at a trace holds with no fish
    levels = (1e4, 1e-2, 1e1, 1e7, 1e10)  # of stock with no fishing, the likeliest first
    fished_levels = (1e0, 1e3, 1e6)  # and with some, which a stocked river needs
    efforts = ((0.1, 1), (0.5, 1e4))  # some and much: a share of a range, or if it has no end
    batch = 2000  # rows at a time, each of which has a dozen trials, to bound the memory
    limits = StepLimits(60)  # enough to cross from any of those levels to any real stock
    largest_life_cycle = 6  # variables, for a non-invasion constraint, which is a determinant
    non_invasion_margin = 1e-8  # so that it does not bind beside another limit at the same rate


class ReducedNewton:
    rounds = 40  # after which a descent that is not the best of its row is dropped
    tolerance = 2e-3  # on stationarity. From there, Newton's method converges.
    damping = DampingRule(0.01, 4, 5, 0.3, (0, 1e6))  # a rejected step is at once much shorter
    penalty = 300  # a limit that matters as much as the objective gives way by one part in this
    far_violation = 0.05  # of its terms. A point that breaks a limit by more is of no use.
    dwindled = 1e-7  # of its start. A descent that takes a stock below this is stopped.
    largest_fall = 0.99  # of a stock, that a step may be expected to cause
    gentle_share = 0.1  # of a plan that no stock can bear, which is tried in its place
    fixing_regularisation = 1e9  # holds a variable to a given step
    inactive_regularisation = 1e12  # frees a constraint
    first_projection = StepLimits(12, 6, 3e-4)  # from a distant row, so its steps are long
    gentle_projection = StepLimits(20, 6, 3e-4)  # the last chance, so it has more of them
    step_projection = StepLimits(8, 3, 3e-4)  # a step that needs more is better rejected


# starts/


class Sampling:
    # In each of three designs. `--starts` raises it. A shared control has `shared_points` instead.
    points = 24
    overshoot = 0.5  # so that half of all coordinates lie on a face, as optimal rates often do
    one_sided_factor = 1e7  # a range with one end is sampled this far each way from the centre
    share_near_bound = 0.01  # and the lowest shares reach that end itself
    unbounded_reach = (4, 100, 6)  # with no end: most points within 4 sizes, a few 100 times that
    # A stock near extinction lives only in a sliver at one end of a range.
    edge_shares = np.r_[0, 1, np.geomspace(1e-12, 0.01, 11), 1 - np.geomspace(1e-6, 0.01, 5)]
    stock_spread = 2.0  # in logarithms, between the starting sizes of different stocks
    missing_stock_shares = (0.01, 1)  # of the largest stock, at which a missing one is tried
    limits = StepLimits(25, last_step=3e-7)  # leaves a residual within `Projection.tolerance`
    long_limits = StepLimits(40, last_step=3e-7)  # from a stock of unknown size
    short_limits = StepLimits(12, last_step=3e-7)  # with no stocks, it converges soon or never
    waypoint_limits = StepLimits(12, last_step=1e-3)  # a waypoint need not be exact
    stockless_waypoint_limits = StepLimits(5, last_step=1e-3)  # and starts near its end

    rounds = 3  # of resampling, each of which costs about as much as the first sample
    growth = 1.5  # it goes on while some stock's largest size grows by this factor
    centres = 16  # the best points, around which more are drawn
    spreads = (0.2, 3)  # of those draws, in logarithms: from refining to exploring
    scan_centres = 3  # the best points, from which each stock is scanned
    most_scanned_stocks = 6  # stock variables, as each takes a design's worth of points
    displaced_share = 0.1  # to which the other stocks start reduced, in half of a scan

    plan_shares = (0.5, 0.01, 0.05, 0.15, 0.3, 0.7, 0.85, 0.95)  # the likeliest first
    hard_shares = (0.9, 0.975, 0.99)  # under a domed curve, only hard fishing keeps a path steady
    path_control_mobility = 1e-4  # along a path, stocks can follow any plan
    path_limits = StepLimits(30, 30)  # and may have to fall by hundreds of orders of magnitude

    largest_log_odds = 8  # of a shared rate, which is also scanned evenly in its log-odds
    shared_overshoot = 0.3  # fewer points on faces, as a shared rate is seldom on a bound
    own_control_share = 0.1  # at which a stock's own controls start during that scan
    peaks = 12  # the best sets of lost stocks, whose peaks are refined
    peak_copies = 4  # points around each, spread over as many steps of the scan
    peak_narrowing = 3  # of that spread, in each round

    @staticmethod
    def shared_points(stocks: int) -> int:
        """With many stocks, the peaks that their losses leave lie closer together."""
        return 48 if stocks <= 8 else 144

    @staticmethod
    def stock_shares(size: int) -> np.ndarray:
        """Of a stock's largest known size: finely near zero, evenly above, and a few beyond."""
        return np.r_[np.geomspace(1e-3, 0.1, 8 * size), np.linspace(0.14, 1, 12 * size), 1.3, 2, 4]


class Trisection:
    fewest_stocks = 4  # with fewer, there are few sets of lost stocks, and rows can share optima
    first_cells = (32, 14)  # along each axis, for one shared control and for two
    kept = 16  # cells for each axis. With 6, a peak that tied to 1e-5 was lost in 2 rows of 1,000.
    rounds = 4  # after which a smooth peak's f is known to six digits
    limits = StepLimits(25, last_step=1e-5)  # which leaves f right to about ten digits
    batch = 3000  # rows times variables at a time, to bound the memory


# pool/, cold/ and search/


class Branches:
    compared_points = 3  # random ones, at which two different models will not agree by chance


class Multistart:
    iterations_per_start = 50  # IPOPT's budget for a further start, if there is an optimum
    least_iterations = 10  # that a start is charged, for its setting up and its checks
    fruitless_starts = 2  # it stops after so many that find nothing new
    worse_starts = 3  # or so many that find only worse optima
    hints = 8  # the best peaks of a formulation's scans, as many as there are starts
    candidates_per_start = 6  # sampled points that are kept, since most are then passed over
    waypoints = (0.03, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.96)  # closer near the two ends
    compared_ends = 3  # the latest, against which the hill-valley test is made
    near_share = 0.02  # of each variable. A descent this near a known optimum will end there.
    near_zero = 0.002  # likewise, of its usual size, for a variable at zero
    fewest_feasible = 6  # in a sample. With fewer, an infeasible start is tried too.
    infeasible_starts = 2  # the sampled points that come nearest to meeting the limits
    batch = 40  # sampled points, for reduced Newton. A batch costs little more than one.
    best_in_batch = 8  # and so many of the best besides
    confirmations = 3  # feasible points offered to the Pyomo model at once, which is slow


class Disjuncts:
    most = 16  # that are solved for one branch
    all_up_to = 8  # if the sample shows no more sets of lost stocks than this, all are solved
    most_promising = 4  # and otherwise these, with their neighbours
    least_scale = 1e-3  # of a control's median in the sample, for one that starts at zero


class PhaseOneSearch:
    most_inequalities = 12  # that are optimised in turn, each by a whole multistart


class Continuation:
    first_cold_starts = 3  # more changed no row, since rows that are not reached get their own
    coarse_from = 500  # rows. With more, a random subset of them is solved first.
    coarse_share = 0.06  # which leaves every other row within a few steps of one
    radius_in_spacings = 2  # of that subset, within which optima are then passed on
    slow_progress = 0.8  # if this share of rows is left after a round, cold starts are doubled
    most_dense_axes = 3  # with more parameters varied, no row has a near neighbour
    sampled_share = 0.015  # of the rows, for the sources and tests that cost more than a warm start
    fewest_sampled = 120  # so that a small sweep has them at every row
    sparse_batch = 16  # starts at a time, for a model that is too large for dense matrices

    @staticmethod
    def dense_batch(size: int) -> int:
        """So that the matrices of a batch stay in the processor's cache."""
        return max(400_000 // size**2, 64)


class Sources:
    most_flipped = 20  # controls, each of which gives up to two starts
    few_controls = 4  # with more, flips are many, and still miss what differs in two at once
    cold_neighbours = 3  # the nearest cold rows, whose optima every row tries
    local_radius = 0.5  # of the unit cube. A coarse subset that is finer takes their place.
    elite = 24  # varied optima of all rows
    elite_tried = 3  # at each row, if optima can share their bounds, so that flips miss them
    elite_batch = 8000  # pairs of a row and a plan at a time, to bound the memory
    elite_limits = StepLimits(10, 6, 3e-4)  # a plan need only be ranked
    spreading_rounds = 30  # an optimum travels at least one row in each


class Audit:
    rounds = 10  # at most. It ends at the first round that changes nothing.
    points = 12  # from each of the two nearest cold rows
    limits = StepLimits(10)  # they start near their equilibria
    long_step = 0.1  # of the objective. A neighbour with another plan is seldom so much better.


# certify/, parametric/, sensitivity/ and diagnosis/


class Scip:
    aimed_gap = 2e-5  # well within `Tolerance.proved_gap`, as SCIP's own points are less exact
    feasibility = 1e-7  # tighter than its default, for that gap.
    trial_nodes = 300  # of a first try without assumed ranges
    trial_share = 1 / 60  # of the time limit, beyond a first second, for that try
    useless_bound = 0.01  # of the objective. A bound this near the floor on f says nothing.
    headroom = 10  # times the largest sampled stock, for the ranges that are assumed otherwise
    time_shares = 3  # a losing branch may take a third of the time that is left
    lost_below = 1e-6  # of its scale: a stock in SCIP's point, at ten times its tolerance
    infinity = 1e19  # SCIP's own is ten times this
    # A scaled coefficient or range must lie between these two. SCIP reads 1e-9 as zero, and its
    # LP solver overlooks a slope below 1e-7.
    smallest = 1e-7
    largest = 1e9  # times a double's rounding error, this is `feasibility`
    nearest_to_pole = 1e-9  # SCIP keeps a divisor, or a logarithm's argument, this far from zero
    cancelled = 1e-15  # of two coefficients. A smaller difference is in their last digits.
    scaling_passes = 6  # each reaches one equation further among variables that are zero
    longest_argument = 200  # operations. Its square still multiplies out in a moment.


class Bisection:
    most_steps = 80  # more than a double has digits


class EventLocation:
    precision = 1e-10  # of the parameter, where the optimum can be followed no further
    straight = 1e-7  # across this share of it, a slack is a straight line to ten digits
    most_rounds = 200  # enough to grow the step to a million times the value, and then bisect
    newton_steps = 15  # a step that needs more is halved instead
    first_step = 0.1  # of the parameter's value
    first_share = 0.25  # and no more than this share of the way to its limit
    step_change = (0.5, 4)  # from one step to the next
    overshoot = 1.2  # times the distance to the expected event, so as to bracket it
    toward_zero = 0.9  # of the way to where a stock is expected to vanish, which cannot be passed
    toward_limit = 0.95  # of the way to the limit, at which the model may be undefined
    at_limit = 1e-6  # of the way there, within which the limit counts as reached
    retry_within = 1 / 7  # of a failed step. From so much nearer, it is tried again.
    least_share = 1e-3  # of a bracket, by which a secant step must shrink it
    least_scale = 1e-3  # of the starting value, for precision where the parameter passes zero


class PathFollowing:
    other_optima = 6  # that are followed beside the best, each at the cost of a solve a step
    same_point = 1e-5  # one that comes this near the best has merged with it
    dwindled = 1e-3  # of its start. A stock below this is named as the one that falls to zero.


class GridDensity(NamedTuple):
    even_steps: int
    per_decade: float  # of the distance from each end, within the first and the last even step


class Overtaking:
    fine = GridDensity(16, 3)  # where only p changes, so that most values cost a warm start
    coarse = GridDensity(4, 0.7)  # where each value costs a new model and a cold start
    first_step = 0.05  # of the starting value. Nearer than this, its own search speaks for it.
    short_of_the_end = 1e-3  # of the end's value, since the end itself is a tie or a singularity
    near_zero = 1e-5  # of the length, in place of those two where the start or the end is zero
    most_steps = 12  # to one value, halved or not. A leader that needs more counts as lost.
    precision = 1e-9  # of the parameter, so that eight digits can be printed


class Responses:
    step = 1e-5  # of the variables' size, along the tangent: the best for central differences
    jump = 1e7  # an elasticity so large means that the parameter breaks a tie
    same_both_ways = 1e-3  # at a corner, the accuracy of one-sided differences
    steady = 0.01  # two successive differences agree to this, unless the model changes form


class Probe:
    batch = 2000  # rows at a time, each of which has a dozen trials, to bound the memory
    limits = StepLimits(60)  # of a curve's points, which start from the optimum
    far_limits = StepLimits(100, 10)  # where a stock may have to grow from a trace
    off_bound = 1e-3  # of its range. A variable on its bound could not be moved.
    fish_steps = (0.25, 200)  # the first and the farthest, in the logarithm of a factor on stocks
    money_steps = (0.05, 1e12)  # likewise, as multiples of the money at the optimum
    trial_step = 1e-3  # of the first step, to see which way the root lies


class Messages:
    names = 4  # that are listed before "and so many more"
    prices = 8  # likewise, of prices that a warning is about
    near_a_kink = 1e-3  # IPOPT hops across a kink, and ends no nearer to it than this


# The studies that rebuild a model for other values of its parameters.


class Ranges:
    farthest = 1e6  # times its value, for a parameter that has no limit
    lines_to_a_search = 4  # so few rows that most are audited, yet enough to share its fixed costs
    most_rounds = 6  # of shortening a range and searching it again. Nearly all need one or two.
    inside_a_limit = 1e-7  # of the way there, as a limit may itself be excluded
    precision = 1e-9  # of an end that is found by rebuilding the model
    most_work = 20_000  # variables times parameters, up to which every parameter gets a range
    most_ranges = 20  # past that, or if the search is cut short, only so many do
    most_responses = 100  # and so many get responses, which cost far less


class Switches:
    precision = 1e-10  # of the parameter, so that nine digits can be printed
    sliver = 1e-6  # of the gap between two rows. A narrower case is a tie on the switch itself.
    slivers_past = (1, 1e3, 1e6)  # just past an edge a search may fail, so it is tried further on
    short_of_the_end = 1e-4  # of the way to an event, at which the case is read
    newton_steps = 40  # to get there, perhaps from a stock that has all but vanished
    jump = 1e-4  # of the objective. A larger one across a sliver means a missed optimum.
    most = 60  # switches, so that a case which flickers cannot take for ever
    most_events = 40  # between two rows, for the same reason


class Chunks:
    """Of a sweep's rows. Each pays for its own cold starts, and is lost if it is interrupted."""

    fewest = 5  # in a long sweep, so that there is work to share and to resume
    slow = 16  # rows, of a large model or one that is rebuilt for each
    smallest = 250  # rows, of a map of a model of middling size
    worth_cold_starts = 2000  # the least for a tiny model, or with many parameters varied
    largest = 8000  # to bound the memory, and what an interruption loses
    between_collections = 6  # of garbage, which a short sweep never pays for
    largest_map = 20_000  # of a tiny model, which still takes only a second
    tiny_model = 20  # variables and constraints
    rows_to_a_rebuild = 15  # one row in so many is built afresh, to test the shared model
    rebuilds = (3, 17)  # the fewest and the most of those
    off_centre = 0.38  # and one here, or a square or a cosine could look constant from the corners
