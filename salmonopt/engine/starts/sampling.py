"""The sample: seeded points that meet a model's equalities, from which starts are chosen.

Points of a design are projected onto the equalities, and more are then drawn around the best
(adaptive resampling). The sample also shows which stocks are lost under which plans. The design
depends on the model:

- stocks that share a control: a fine scan of that control, as each lost stock can leave a peak;
- a path, or a model whose search is cut short: a few plans with every control at the same share;
- any other: the diagonal of all ranges, a Latin hypercube, and points on the faces.

Reference: Rinnooy Kan and Timmer (1987), "Stochastic global optimization methods".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.equilibrium.persistence import trial_points
from salmonopt.engine.equilibrium.projection import stocks_first
from salmonopt.engine.equilibrium.transforms import perturb
from salmonopt.engine.options import Projection, Sampling, StepLimits, Tolerance, Zero
from salmonopt.engine.starts.designs import Designs, evenly


class Sample:
    """`size` multiplies the number of points. Hints are projected like the rest."""

    def __init__(
        self,
        equilibria: Equilibria,
        p: np.ndarray,
        centre: np.ndarray,
        hints: Sequence[np.ndarray] = (),
        size: int = 1,
        is_cut_short: bool = False,
    ) -> None:
        self.equilibria, self.nlp, self.p, self.centre = equilibria, equilibria.nlp, p, centre
        self.size, self.is_cut_short = size, is_cut_short
        self.is_stock, self.bounds = self.nlp.structure.is_stock, self.nlp.bounds_at(p)
        self.hints = np.array(hints).reshape(-1, self.nlp.n)
        self.designs = Designs(self.bounds.lower, self.bounds.upper, centre)

    @cached_property
    def points(self) -> np.ndarray:
        if self.equilibria.shared.any():
            return self._across_shared_controls()
        if self.is_cut_short:
            return self._uniform_plans()
        if not self.nlp.structure.has_periods:
            return self._space_filling()
        return np.vstack(
            [self._uniform_plans(), *[self._space_filling()] * bool(self.nlp.decisions)]
        )

    def ranked(self, points: np.ndarray) -> np.ndarray:
        """The feasible ones by their objective, and then the rest by their violation."""
        found = self.nlp.violations(points, self.p, self.equilibria.constraints_of_lost(points))
        violation = np.where(found.inequalities <= Tolerance.kkt, 0, found.inequalities)
        return np.lexsort((found.f, np.where(np.isfinite(found.f), violation, np.inf)))

    def losses(self) -> list[frozenset[int]]:
        """Each set of stocks that is lost at some point, the most promising first."""
        return list(self._best_by_losses(self.points)) if len(self.points) else []

    def project(
        self, x: np.ndarray, mobility: np.ndarray | float, limits: StepLimits
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points on the equalities, and which of them got there."""
        if not self.nlp.equality.any():
            return x, np.ones(len(x), bool)
        mobility = np.broadcast_to(mobility if self.equilibria.stocks else 1.0, x.shape)
        found = self.equilibria.survivors(x, self.p, mobility, limits)
        return found.x, np.asarray(found.alive.any(axis=1))

    def _projected(
        self,
        x: np.ndarray,
        mobility: np.ndarray | float = 1.0,
        limits: StepLimits = Sampling.limits,
    ) -> np.ndarray:
        found, arrived = self.project(x, mobility, limits)
        return found[arrived]

    def _perturbed(self, x: np.ndarray, spread: np.ndarray, seed: int = 0) -> np.ndarray:
        return perturb(x, spread, self.bounds.lower, self.bounds.upper, seed)

    def _with_large_stocks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These points with each stock at the most that the trials found; and those equilibria."""
        if not self.equilibria.stocks:
            return np.where(self.is_stock, self.centre, points), points[:0]
        trials = np.vstack([*trial_points(self.nlp, self.p[None]), self.centre])
        found = self._projected(trials, limits=Sampling.long_limits)
        most = found.max(axis=0, initial=0)
        return np.where(self.is_stock, np.where(most > 0, most, self.centre), points), found

    def _space_filling(self) -> np.ndarray:
        count, designs, has_stocks = (
            Sampling.points * self.size,
            self.designs,
            self.equilibria.stocks,
        )
        diagonal = np.r_[Sampling.edge_shares if has_stocks else [], evenly(count)][:, None]
        on_faces = designs.at(designs.shares_on_faces(count, Sampling.overshoot))
        tried = np.vstack([designs.at(diagonal), designs.latin_hypercube(count), on_faces])
        if not has_stocks:
            return self._projected(np.vstack([self.hints, tried]), limits=Sampling.short_limits)
        tried, trials = self._with_large_stocks(tried)
        # Stocks that start apart can end on different equilibria, so every other point's do.
        every_other = np.arange(len(tried))[:, None] % 2
        tried = self._perturbed(tried, Sampling.stock_spread * self.is_stock * every_other)
        found = self._projected(np.vstack([self.hints, tried]), stocks_first(self.nlp))
        found = np.vstack([trials, found])
        return self._resampled(np.vstack([found, self._with_missing_stocks(found, count)]), count)

    def _with_missing_stocks(self, found: np.ndarray, count: int) -> np.ndarray:
        """More points, if there is a stock of which those `found` hold at most a trace.

        Stocks may live together only in a narrow band of the controls, so those move freely too.
        """
        most = found[:, self.is_stock].max(axis=0, initial=0)
        if (most > Zero.negligible * most.max()).all():
            return found[:0]
        tried = self.designs.latin_hypercube(2 * count)
        if most.any():
            shares = np.geomspace(*Sampling.missing_stock_shares, count)[:, None]
            tried[::2, self.is_stock] = most.max() * shares
        return self._projected(tried)

    def _resampled(self, found: np.ndarray, count: int) -> np.ndarray:
        """With more points around the best, for as long as that finds much larger stocks."""
        most = np.zeros(self.nlp.n)
        for seed in range(Sampling.rounds):
            if not (found.max(axis=0, initial=0) > Sampling.growth * most)[self.is_stock].any():
                break
            best, most = found[self.ranked(found)[: Sampling.centres]], found.max(axis=0)
            spread = np.geomspace(*Sampling.spreads, count)[:, None]
            near = self._perturbed(best[np.arange(count) % len(best)], spread, seed)
            along, mobility = self._along_each_stock(best[: Sampling.scan_centres], most)
            mobility = np.vstack([np.ones(near.shape), mobility])
            found = np.vstack([found, self._projected(np.vstack([near, along]), mobility)])
        return found

    def _along_each_stock(
        self, best: np.ndarray, most: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points with one stock variable all but held at each of many sizes, and their mobility.

        Equilibria that are far apart in a stock can be close together in the controls.
        """
        stocks = np.flatnonzero(self.is_stock)
        stocks = stocks if len(stocks) <= Sampling.most_scanned_stocks else stocks[:0]
        shares = Sampling.stock_shares(self.size)
        rows = np.arange(len(stocks) * len(shares))
        points, held = best[rows % len(best)], np.repeat(stocks, len(shares))
        # Stocks may rise and fall together, or one may take the others' place.
        points[::2] *= np.where(self.is_stock, Sampling.displaced_share, 1)
        points[rows, held] = most[held] * np.tile(shares, len(stocks))
        mobility = np.ones(points.shape)
        mobility[rows, held] = Projection.control_mobility**2
        return points, mobility

    def _uniform_plans(self) -> np.ndarray:
        """The hints if they meet the equalities, or else a few shares of all ranges at once."""
        nlp, is_path = self.nlp, self.nlp.structure.has_periods
        if (
            len(self.hints)
            and (nlp.violations(self.hints, self.p).equalities < Tolerance.kkt).all()
        ):
            return self.hints
        shares = np.r_[Sampling.plan_shares, Sampling.hard_shares if is_path else []]
        tried = self.designs.at(shares[:, None] if nlp.decisions else shares[:1, None])
        tried = np.vstack([self.hints, tried])
        if not self.is_stock.any():
            return self._projected(tried, limits=Sampling.short_limits)
        tried, trials = self._with_large_stocks(tried)
        if is_path:
            mobility = np.where(self.is_stock, 1, Sampling.path_control_mobility)
            found = self.equilibria.together(tried, self.p, mobility, Sampling.path_limits)
            return found.x[found.alive[:, 0]]
        return np.vstack([trials, self._projected(tried, stocks_first(nlp), Sampling.long_limits)])

    def _across_shared_controls(self) -> np.ndarray:
        shared, stocks = self.equilibria.shared, len(self.equilibria.stocks)
        count = Sampling.shared_points(stocks) * self.size
        in_log_odds = 1 / (1 + np.exp(np.linspace(-1, 1, count // 2) * Sampling.largest_log_odds))
        shares = np.r_[Sampling.edge_shares, in_log_odds, evenly(count)][:, None]
        if shared.sum() > 1:
            on_faces = self.designs.shares_on_faces(2 * count, Sampling.shared_overshoot)
            shares = np.vstack([np.broadcast_to(shares, (len(shares), len(shared))), on_faces])
        planned = self.designs.at(np.where(shared, shares, Sampling.own_control_share))
        tried, trials = self._with_large_stocks(planned)
        found = self._also_without_nuisances(np.vstack([trials, self._projected(tried)]))
        copies, narrowing = Sampling.peak_copies, Sampling.peak_narrowing
        for seed in range(Sampling.rounds if stocks > 2 and len(found) else 0):
            peaks = np.array(list(self._best_by_losses(found).values())[: Sampling.peaks])
            around = np.repeat(np.where(peaks > 0, peaks, tried[0]), copies, axis=0)
            spread = shared * copies / count / narrowing**seed
            near = self._projected(self._perturbed(around, spread, seed))
            found = np.vstack([found, self._also_without_nuisances(near)])
        return found

    def _also_without_nuisances(self, points: np.ndarray) -> np.ndarray:
        fewer = self.equilibria.without_nuisances(points, self.p) if len(points) else points
        is_new = (fewer != points).any(axis=1) & ~self.equilibria.lost_at(fewer).all(axis=1)
        return np.vstack([points, fewer[is_new]])

    def _best_by_losses(self, points: np.ndarray) -> dict[frozenset[int], np.ndarray]:
        points, best = points[self.ranked(points)], dict[frozenset[int], np.ndarray]()
        for point, is_lost in zip(points, self.equilibria.lost_at(points), strict=True):
            best.setdefault(frozenset(np.flatnonzero(is_lost).tolist()), point)
        return best


@dataclass
class Subsample:
    """The points of a sample that have just the stocks which `kept` marks, in those variables."""

    sample: Sample
    kept: np.ndarray

    @cached_property
    def points(self) -> np.ndarray:
        every = self.sample.points
        return every[((every > 0) == self.kept)[:, self.sample.is_stock].all(axis=1)][:, self.kept]

    def unprojected(self, count: int) -> np.ndarray:
        """The centre and so many more points, which need meet no constraint. A last resort."""
        sample = self.sample
        return np.vstack([sample.centre, sample.designs.latin_hypercube(count)])[:, self.kept]

    def between(self, starts: np.ndarray, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """[pair, share, variable] along the equalities; NaN where they could not be followed."""
        is_stock = self.sample.is_stock[self.kept]
        first, last, along = starts[:, None], ends[:, None], shares[:, None]
        line = np.where(
            is_stock & (last > 0), first * (last / first) ** along, first + along * (last - first)
        )
        whole = np.zeros((len(starts) * len(shares), len(self.kept)))
        whole[:, self.kept] = line.reshape(len(whole), -1)
        limits = Sampling.waypoint_limits if is_stock.any() else Sampling.stockless_waypoint_limits
        found, arrived = self.sample.project(whole, stocks_first(self.sample.nlp), limits)
        arrived &= (found[:, self.kept][:, is_stock] > 0).all(axis=1)
        return np.where(arrived[:, None], found[:, self.kept], np.nan).reshape(line.shape)
