"""The sources of further starts, which are tried once every row has a first answer.

To add one, write a generator and list it in `SOURCES`. It is called for each disjunct that has an
optimum, with the rows that are solved. The `Starts` that it yields are solved, checked, logged and
pooled before it is resumed, so it can see what came of them. For example:

    def no_fishing(state, local_optima, rows):
        if local_optima.disjunct.cut_short:
            return
        rows = some(rows[local_optima.count[rows] > 0])
        nlp, best = local_optima.nlp, local_optima.best_at(rows)
        x = np.where(nlp.structure.is_stock, best.x, nlp.bounds(best.p).clip(0))
        yield Starts.at("no fishing", local_optima, rows, x)

Mind the cost. Where the disjunct's `projection` is None, the reduced Newton method cannot be used,
and each such start is a whole run of IPOPT. So leave out a model whose search is `cut_short`, and
take only `some` of a sweep's rows. Tuned numbers belong in `options.py`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from salmonopt.engine.equilibrium.projection import Projection, stocks_first
from salmonopt.engine.nlp.points import LOWER, UPPER, Points
from salmonopt.engine.options import Sources, Tolerance
from salmonopt.engine.pool.local_optima import LocalOptima
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.pool.solve_starts import Distance, Starts, solve_starts
from salmonopt.engine.starts.neighbourhoods import by_rank, far_apart, nearest, some

Source = Callable[[SearchState, LocalOptima, np.ndarray], Iterator[Starts]]


def try_sources(state: SearchState, sources: Sequence[Source]) -> None:
    rows = state.solved_rows()
    rows = rows[~state.is_scanned[rows]]
    for source in sources:
        for local_optima in (k for k in state.pool if k.count[rows].any()):
            for starts in source(state, local_optima, rows):
                solve_starts(local_optima, starts)


def bound_flips(
    state: SearchState, local_optima: LocalOptima, rows: np.ndarray
) -> Iterator[Starts]:
    """The best optimum with each control in turn held on a bound that it is not on.

    Local optima mostly differ in what they leave alone or take whole, as when fishing either of two
    classes hard is better than fishing both a little. A sweep tries this at a sample of its rows,
    and at all of them once it has seen two optima that differ so. It needs the reduced Newton
    method, so a model without stocks gets none.
    """
    if local_optima.disjunct.projection is None:
        return
    if state.is_high_dimensional:
        sampled = some(
            rows, Sources.few_controls / max(local_optima.nlp.decisions, Sources.few_controls)
        )
    else:
        in_order = np.sort(rows)
        changes = np.flatnonzero(np.diff(state.pool.active_set_ids()[in_order]))
        sampled = np.union1d(some(rows), some(in_order[np.union1d(changes, changes + 1)]))
    yield _flipped(local_optima, sampled)
    if not _pairs_on_the_same_bounds(local_optima).all():
        yield _flipped(local_optima, np.setdiff1d(rows, sampled))


def _flipped(local_optima: LocalOptima, rows: np.ndarray) -> Starts:
    nlp, rows = local_optima.nlp, rows[local_optima.count[rows] > 0]
    best = local_optima.best_at(rows)
    controls = np.flatnonzero(~nlp.structure.is_stock)[: Sources.most_flipped]
    bounds = nlp.bounds(best.p)
    ends = np.stack([bounds.lower, bounds.upper])[:, :, controls]
    is_upper, owner, control = np.nonzero(np.isfinite(ends) & (ends != best.x[:, controls]))
    points, held = best.take(owner), controls[control, None] == np.arange(nlp.n)
    points.active_bounds[held] = np.where(is_upper, UPPER, LOWER)
    return Starts("bound flips", rows[owner], points, held=held)


def _pairs_on_the_same_bounds(local_optima: LocalOptima) -> np.ndarray:
    """For each two optima of one row: whether no bound flip could tell them apart."""
    pairs = [
        (first.points.active_bounds == second.points.active_bounds)[np.isfinite(second.f)]
        for first, second in combinations(local_optima.slots, 2)
    ]
    return np.concatenate([np.zeros(0, bool), *(pair.all(axis=1) for pair in pairs)])


def cold_neighbours(
    state: SearchState, local_optima: LocalOptima, rows: np.ndarray
) -> Iterator[Starts]:
    """The optima of the nearest few rows that had a cold start."""
    # In a fine map this was done for the coarse subset, whose optima the other rows started from.
    is_served = not state.is_high_dimensional and state.radius <= Sources.local_radius
    if is_served or _needs_long_steps(state, local_optima) or not state.may_have_several_optima:
        return
    cold = state.sound_cold_rows()
    for rank in range(1, min(len(cold), Sources.cold_neighbours) + 1):
        donors = nearest(state.positions, rows, cold, rank)
        yield optima_as_starts("a cold row's optimum", local_optima, rows, donors, Distance.NEAR)


def elite(state: SearchState, local_optima: LocalOptima, rows: np.ndarray) -> Iterator[Starts]:
    """Where no row has a near neighbour: the best, at each row, of a varied set of all optima."""
    projection = local_optima.disjunct.projection
    if projection is None or not state.is_high_dimensional or not state.may_have_several_optima:
        return
    may_lack_one = rows[local_optima.count[rows] < local_optima.count.max()]
    if not may_lack_one.size:
        return
    optima = local_optima.every_optimum_at(np.arange(len(local_optima.p)))[1]
    plans = optima.take(np.array(far_apart(by_rank(optima.x.T), Sources.elite)))
    tried = Sources.elite_tried if _pairs_on_the_same_bounds(local_optima).any() else 1
    batches = 1 + len(may_lack_one) * len(plans) // Sources.elite_batch
    for batch in np.array_split(may_lack_one, batches):
        for points in _best_plans(projection, plans, local_optima.p[batch], tried):
            yield Starts("the elite set", batch, points)


def _best_plans(projection: Projection, plans: Points, p: np.ndarray, few: int) -> list[Points]:
    """For each row of p, the best few of these plans once the stocks have adjusted there."""
    nlp, count = projection.nlp, len(plans)
    tried, p = plans.take(np.tile(np.arange(count), len(p))), np.repeat(p, count, axis=0)
    projected = projection(nlp.bounds(p).clip(tried.x), p, stocks_first(nlp), Sources.elite_limits)
    f, _, violation = nlp.violations(projected.x, p)
    unusable = ~(projected.alive.all(axis=1) & np.isfinite(f))
    keys = f, violation.clip(Tolerance.roughly_feasible), unusable
    best = np.lexsort([key.reshape(-1, count) for key in keys])[:, :few]
    tried.x, tried.p, tried.active_bounds = projected.x, p, 0 * tried.active_bounds
    return [tried.take(ranked + count * np.arange(len(best))) for ranked in best.T]


def richer_neighbours(
    state: SearchState, local_optima: LocalOptima, rows: np.ndarray
) -> Iterator[Starts]:
    """The optima of the nearest row that has more of them, until no row gains any."""
    if not state.may_have_several_optima:
        return
    is_far = _needs_long_steps(state, local_optima)
    positions, last_donor = state.positions, np.full(len(local_optima.p), -1)
    distance = Distance.FAR if is_far else Distance.NEAR
    for _ in range(1 if is_far else Sources.spreading_rounds):
        before = local_optima.count.sum()
        for count in np.unique(local_optima.count[rows]):
            poorer, richer = (
                rows[local_optima.count[rows] == count],
                np.flatnonzero(local_optima.count > count),
            )
            if poorer.size and richer.size:
                donors = nearest(positions, poorer, richer)
                apart = np.linalg.norm(positions[poorer] - positions[donors], axis=1)
                chosen = (donors != last_donor[poorer]) & (apart <= state.radius)
                last_donor[poorer] = donors
                name = "a neighbour with more optima"
                yield optima_as_starts(name, local_optima, poorer[chosen], donors[chosen], distance)
        if local_optima.count.sum() == before:
            break


def _needs_long_steps(state: SearchState, local_optima: LocalOptima) -> bool:
    return state.is_high_dimensional and local_optima.disjunct.projection is not None


def optima_as_starts(
    source: str, local_optima: LocalOptima, rows: np.ndarray, donors: np.ndarray, distance: Distance
) -> Starts:
    """Every optimum of each donor, as a start for its row. IPOPT is too costly for these."""
    rows, donors = rows[rows != donors], donors[rows != donors]
    owners, points = local_optima.every_optimum_at(donors)
    if distance is Distance.FAR and local_optima.disjunct.projection is None:
        distance = Distance.NEAR
    return Starts(source, rows[owners], points, distance)


FROM_OTHER_ROWS: tuple[Source, ...] = (cold_neighbours, elite, richer_neighbours)
SOURCES: tuple[Source, ...] = (bound_flips, *FROM_OTHER_ROWS)
