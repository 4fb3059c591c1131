"""A seeded spread of points that meet a model's equalities, from which starts are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from salmonopt.solver.horizon import projected
from salmonopt.solver.program import Program
from salmonopt.solver.stocks import Stocks
from salmonopt.solver.strides import jittered

RELUCTANT = 0.03  # stocks settle to the other variables, which give way only if they must
FEW_STOCKS, WIDENINGS = 6, 3
RIVALS, REFINEMENTS = 12, 3
# Of the largest stock. One on its way to zero can seem to meet its balance beside the others.
NEGLIGIBLE = 1e-9
# The last of Newton's steps, which leaves a miss of its square. A waypoint need not be exact.
LAST_STEP, LAST_STEP_TO_A_WAYPOINT = 3e-7, 1e-3

# Shares of each range. A stock near extinction lives only in a sliver at one end.
EDGES = np.r_[0, 1, np.geomspace(1e-12, 0.01, 11), 1 - np.geomspace(1e-6, 0.01, 5)]
FEW_SHARES = np.array([0.5, 0.01, 0.05, 0.15, 0.3, 0.7, 0.85, 0.95])
HARD_SHARES = [0.9, 0.975, 0.99]  # under a domed curve, only hard fishing keeps a path steady


def inside(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A start for variables that have none."""
    below, above = np.isfinite(lower), np.isfinite(upper)
    choices = [
        (lower + upper) / 2,
        lower + np.maximum(abs(lower), 1),
        upper - np.maximum(abs(upper), 1),
    ]
    return np.select([below & above, below, above], choices, 1.0)


@dataclass
class Spread:
    """The part of a survey that has just the variables that `kept` marks, in their terms."""

    survey: "Survey"
    kept: np.ndarray

    @cached_property
    def points(self) -> np.ndarray:
        every, positive = self.survey.points, self.survey.program.positive
        return every[((every > 0) == self.kept)[:, positive].all(axis=1)][:, self.kept]

    def blind(self, count: int) -> np.ndarray:
        """Points that need meet no constraint, for when all else fails."""
        return np.vstack([self.survey.centre, self.survey.scattered(count)])[:, self.kept]

    def between(self, starts: np.ndarray, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """[pair, share, variable] along the equalities; NaN where they could not be followed."""
        positive = self.survey.program.positive[self.kept]
        first, last, along = starts[:, None], ends[:, None], shares[:, None]
        line = np.where(
            positive & (last > 0), first * (last / first) ** along, first + along * (last - first)
        )
        whole = np.zeros((len(starts) * len(shares), len(self.kept)))
        whole[:, self.kept] = line.reshape(len(whole), -1)
        steps = 12 if positive.any() else 5
        found, sound = self.survey.settled(whole, RELUCTANT, steps, LAST_STEP_TO_A_WAYPOINT)
        sound &= (found[:, self.kept][:, positive] > 0).all(axis=1)
        return np.where(sound[:, None], found[:, self.kept], np.nan).reshape(line.shape)


class Survey:
    """`size` scales the number of points. Hints are moved onto the equalities like the rest."""

    def __init__(
        self,
        stocks: Stocks,
        p: np.ndarray,
        centre: np.ndarray,
        hints: Sequence[np.ndarray] = (),
        size: int = 1,
    ) -> None:
        self.stocks, self.p, self.centre, self.size = stocks, p, centre, size
        self.program: Program = stocks.program
        self.lower, self.upper = (bound[0] for bound in self.program.bounds(p[None])[:2])
        self.hints = np.array(hints).reshape(-1, self.program.n)
        self._random = np.random.default_rng(0)

    @cached_property
    def points(self) -> np.ndarray:
        if self.stocks.shared.any():
            return self._across_shared_variables()
        return self._dense() if self.program.small else self._sparse()

    def settled(
        self, x: np.ndarray, ease: np.ndarray | float, steps: int = 25, last_step: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points on the equalities, and which of them got there.

        A single `ease` is that of the variables that are not stocks.
        """
        is_stock = self.program.positive | (not self.stocks.each)
        if not self.program.equality.any():
            return x, np.ones(len(x), bool)
        weights = ease if isinstance(ease, np.ndarray) else np.where(is_stock, 1.0, ease)
        found = self.stocks.survivors(x, self.p, weights, steps, last_step)
        return found.x, np.asarray(found.alive.any(axis=1))

    def _sound(self, x: np.ndarray, ease: np.ndarray | float, steps: int = 25) -> np.ndarray:
        found, sound = self.settled(x, ease, steps, LAST_STEP)
        return found[sound]

    def scattered(self, count: int) -> np.ndarray:
        """Across each range, and across orders of magnitude where a range has no end."""
        ranks = self._random.permuted(np.tile(np.arange(count), (self.program.n, 1)), axis=1).T
        return self._at((ranks + 0.5) / count)

    def _at(self, shares: np.ndarray) -> np.ndarray:
        lower, upper, centre = self.lower, self.upper, self.centre
        off_centre = 2 * shares - 1
        stretch = 10.0 ** (7 * off_centre * abs(off_centre)) * np.minimum(100 * shares, 1)
        below, above = np.isfinite(lower), np.isfinite(upper)
        choices = [
            lower + shares * (upper - lower),
            lower + np.where(centre > lower, centre - lower, 1) * stretch,
            upper - np.where(centre < upper, upper - centre, 1) * stretch,
        ]
        reach = np.maximum(abs(centre), 1) * 4 * off_centre * 10.0 ** (2 * off_centre**6)
        return np.select([below & above, below, above], choices, centre + reach)

    def _stocked(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These points with each stock at the most that trials found it; and those trials."""
        if not self.stocks.each:
            return np.where(self.program.positive, self.centre, points), points[:0]
        trials = np.vstack([*self.stocks.trials(self.p[None]), self.centre])
        seeds = self._sound(trials, 1.0, steps=40)
        most = seeds.max(axis=0, initial=0)
        return np.where(self.program.positive, np.where(most > 0, most, self.centre), points), seeds

    def _dense(self) -> np.ndarray:
        """Along the diagonal of all ranges, at random, on their faces, and then near the best."""
        count = 24 * self.size
        shares = np.r_[EDGES if self.stocks.each else [], (np.arange(count) + 0.5) / count]
        on_faces = self._random.uniform(-0.5, 1.5, (count, self.program.n)).clip(0, 1)
        tried = np.vstack([self._at(shares[:, None]), self.scattered(count), self._at(on_faces)])
        if not self.stocks.each:
            return self._sound(np.vstack([self.hints, tried]), 1.0, steps=12)
        tried, seeds = self._stocked(tried)
        # Stocks that start apart can settle on different equilibria.
        apart = np.where(self.program.positive, 2.0, 0) * (np.arange(len(tried)) % 2)[:, None]
        tried = jittered(tried, apart, self.lower, self.upper)
        found = np.vstack([seeds, self._sound(np.vstack([self.hints, tried]), RELUCTANT)])
        found = np.vstack([found, self._with_missing_stocks(found, count)])
        most = np.zeros(self.program.n)
        for widening in range(WIDENINGS):
            if not (found.max(axis=0, initial=0) > 1.5 * most)[self.program.positive].any():
                break
            best, most = found[self.ranked(found)[:16]], found.max(axis=0)
            spread = np.geomspace(0.2, 3, count)[:, None]
            around = best[np.arange(count) % len(best)]
            near = jittered(around, spread, self.lower, self.upper, widening)
            along, ease = self._along_each_stock(best[:3], most, count)
            ease = np.vstack([np.ones(near.shape), ease])
            found = np.vstack([found, self._sound(np.vstack([near, along]), ease)])
        return found

    def _with_missing_stocks(self, found: np.ndarray, count: int) -> np.ndarray:
        """More points, if there is a stock of which those `found` hold at most a trace.

        Stocks may live together only in a narrow band of what is chosen, so all variables give way.
        """
        positive = self.program.positive
        most = found[:, positive].max(axis=0, initial=0)
        if (most > NEGLIGIBLE * most.max()).all():
            return found[:0]
        tried = self.scattered(2 * count)
        if most.any():
            tried[::2, positive] = most.max() * np.geomspace(0.01, 1, count)[:, None]
        return self._sound(tried, 1.0)

    def _along_each_stock(
        self, best: np.ndarray, most: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points with one stock held at each of many sizes, and the ease of every variable.

        Equilibria that are far apart in a stock can be close together in all that is chosen.
        """
        stocks = np.flatnonzero(self.program.positive)
        stocks = stocks[: 0 if len(stocks) > FEW_STOCKS else None]
        shares = np.r_[
            np.geomspace(1e-3, 0.1, count // 3), np.linspace(0.14, 1, count // 2), 1.3, 2, 4
        ]
        places = np.arange(len(stocks) * len(shares))
        points, held = best[places % len(best)], np.repeat(stocks, len(shares))
        # Stocks may rise and fall together, or one may take the others' place.
        points[::2] *= np.where(self.program.positive, 0.1, 1)
        points[places, held] = most[held] * np.tile(shares, len(stocks))
        ease = np.ones(points.shape)
        ease[places, held] = RELUCTANT**2
        return points, ease

    def _sparse(self) -> np.ndarray:
        """The hints if they hold, and otherwise a few shares of all ranges at once."""
        balances, ease = self.stocks.together, np.where(self.program.positive, 1, RELUCTANT)
        tried = self._at(np.r_[FEW_SHARES, HARD_SHARES if self.program.dated else []][:, None])
        if len(self.hints):
            off_balance = self.program.violations(self.hints, self.p)[1]
            if (off_balance < 1e-9).all():
                return self.hints
            tried = np.vstack([self.hints, tried])
        if not self.program.positive.any():
            return self._sound(tried, 1.0, steps=8)
        tried, seeds = self._stocked(tried)
        if self.stocks.are_several:
            return np.vstack([seeds, self._sound(tried, RELUCTANT, steps=40)])
        if self.program.dated and len(paths := projected(self.program, self.p, tried)):
            return paths
        # A path is a chain, in which a stock may have to travel far but cannot be held back.
        ease = np.where(self.program.positive, 1, 1e-4) if self.program.dated else ease
        found = balances.settle(tried, self.p, ease, longest=30 if self.program.dated else 3)
        return found.x[found.alive[:, 0]]

    def _across_shared_variables(self) -> np.ndarray:
        """Finely, since each stock that drops out can leave a peak; and finer at the best peaks."""
        shared, count = self.stocks.shared, 48 * self.size
        count *= 3 if len(self.stocks.each) > 8 else 1
        odds = 1 / (1 + np.exp(np.linspace(-8, 8, count // 2)))
        shares = np.r_[EDGES, odds, (np.arange(count) + 0.5) / count][:, None]
        if shared.sum() > 1:
            on_faces = self._random.uniform(-0.3, 1.3, (2 * count, self.program.n)).clip(0, 1)
            shares = np.vstack([np.broadcast_to(shares, (len(shares), len(shared))), on_faces])
        tried, seeds = self._stocked(self._at(np.where(shared, shares, 0.1)))
        stocked = tried[0]
        found = np.vstack([seeds, self._sound(tried, 1.0)])
        for refinement in range(REFINEMENTS if len(self.stocks.each) > 2 and len(found) else 0):
            best = np.array([points[0] for points in self._by_losses(found).values()][:RIVALS])
            around = np.repeat(np.where(best > 0, best, stocked), 4, axis=0)
            spread = np.where(shared, 4 / count / 3**refinement, 0)
            moved = jittered(around, spread, self.lower, self.upper, refinement)
            found = np.vstack([found, self._sound(moved, 1.0)])
        return found

    def ranked(self, points: np.ndarray) -> np.ndarray:
        """Those within the limits by their objective, and then the rest by how far out they are."""
        f, _, over_limit = self.program.violations(points, self.p, self.stocks.lifted(points))
        over_limit = np.where(over_limit <= 1e-9, 0, over_limit)
        return np.lexsort((f, np.where(np.isfinite(f), over_limit, np.inf)))

    def _by_losses(self, points: np.ndarray) -> dict[frozenset[int], np.ndarray]:
        points = points[self.ranked(points)]
        absent = points[:, [stock.variables[0] for stock in self.stocks.each]] <= 0
        groups: dict[frozenset[int], list[int]] = {}
        for place, row in enumerate(absent):
            groups.setdefault(frozenset(np.flatnonzero(row).tolist()), []).append(place)
        return {lost: points[places] for lost, places in groups.items()}

    def losses(self) -> list[frozenset[int]]:
        """Each set of stocks that is lost at some point, the most promising first."""
        return list(self._by_losses(self.points)) if len(self.points) else []
