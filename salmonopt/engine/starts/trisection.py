"""A nested search, for many stocks that share one or two controls, at many rows at once.

The outer search is over the shared controls alone. At each of their values, every stock follows
its own balance or is lost, so the work grows with the number of stocks and not with their sets.

The controls' ranges are cut into cells. The most promising cells are then cut in three along each
axis, again and again. A cell's promise is the f at its centre, less the spread of f around it.

Reference: Jones, Perttunen and Stuckman (1993), "Lipschitzian optimization without the Lipschitz
constant".
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.equilibrium.persistence import trial_points
from salmonopt.engine.options import Persistence, Tolerance
from salmonopt.engine.options import Trisection as Tuning
from salmonopt.engine.starts.designs import Designs


class Cells(NamedTuple):
    """Each part is indexed by row and then by cell. f is infinite where a limit is broken."""

    shares: np.ndarray  # of the shared controls' ranges, at its centre
    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    spread: np.ndarray

    @property
    def could_reach(self) -> np.ndarray:
        return np.asarray(self.f - self.spread)

    def most_promising(self, count: int) -> "Cells":
        """The best centre is always among them."""
        is_best = self.f == self.f.min(axis=1, keepdims=True)
        order = np.lexsort((self.violation, self.could_reach, ~is_best))[:, :count]
        rows = np.arange(len(order))[:, None]
        return Cells(*(part[rows, order] for part in self))


class Trisection:
    """`centre` gives the size of any variable whose range has no end."""

    def __init__(self, equilibria: Equilibria, p: np.ndarray, centre: np.ndarray) -> None:
        self.equilibria, self.nlp, self.p, self.centre = equilibria, equilibria.nlp, p, centre
        self.shared, self.axes = equilibria.shared, int(equilibria.shared.sum())
        bounds = self.nlp.bounds(p)
        lower, upper = (end[:, None, self.shared] for end in (bounds.lower, bounds.upper))
        self.designs = Designs(lower, upper, centre[self.shared])
        self.largest = self._with_large_stocks()

    def run(self) -> Cells:
        count = Tuning.first_cells[self.axes - 1]
        grid = np.array(list(product(np.linspace(0, 1, count), repeat=self.axes)))
        cells = self._at(np.tile(grid, (len(self.p), 1, 1)), self.largest.repeat(len(grid), axis=1))
        width = 1 / (count - 1)
        for _ in range(Tuning.rounds):
            width /= 3
            cells = self._cut(cells.most_promising(Tuning.kept * self.axes), width)
        return cells

    def _with_large_stocks(self) -> np.ndarray:
        """A start for each row, with every stock at the size that a trial finds for it."""
        nlp, trials = self.nlp, trial_points(self.nlp, self.p)
        most, rows = np.zeros(trials[0].shape), np.arange(len(self.p))
        for x in trials:  # the first finds most living stocks
            found = self.equilibria.survivors(
                x[rows], self.p[rows], np.ones(nlp.n), Persistence.limits
            )
            most[rows] = np.fmax(most[rows], found.x)
            if not (rows := rows[(most[rows] <= 0)[:, nlp.living].any(axis=1)]).size:
                break
        stocks = np.where(most > 0, most, trials[0])
        others = nlp.bounds(self.p).clip(self.centre)
        return np.where(nlp.structure.is_stock, stocks, others)[:, None]

    def _cut(self, parents: Cells, width: float) -> Cells:
        """Each parent stays as the middle one of its family."""
        steps = np.array([k for k in product((-width, 0, width), repeat=self.axes) if any(k)])
        rows, kept = parents.f.shape
        shares = (parents.shares[:, None] + steps[:, None]).clip(0, 1).reshape(rows, -1, self.axes)
        starts = np.where(self.nlp.living & (parents.x <= 0), self.largest, parents.x)
        children = self._at(shares, np.tile(starts, (1, len(steps), 1)))
        cells = Cells(
            *(np.concatenate(pair, axis=1) for pair in zip(parents, children, strict=True))
        )
        families = np.where(np.isfinite(cells.f), cells.f, np.nan).reshape(rows, -1, kept)
        spread = np.fmax.reduce(families, axis=1) - np.fmin.reduce(families, axis=1)
        return cells._replace(spread=np.tile(np.fmax(spread, parents.spread / 3), len(steps) + 1))

    def _at(self, shares: np.ndarray, starts: np.ndarray) -> Cells:
        nlp, equilibria, shape = self.nlp, self.equilibria, shares.shape[:2]
        starts[..., self.shared] = self.designs.at(shares)
        p = self.p.repeat(shape[1], axis=0)
        x, alive = equilibria.survivors(starts.reshape(-1, nlp.n), p, np.ones(nlp.n), Tuning.limits)
        x = equilibria.without_nuisances(x, p)
        alive &= ~equilibria.lost_at(x)
        f, _, violation = nlp.violations(x, p, equilibria.constraints_of_lost(x))
        violation = np.where(alive.any(axis=1) & np.isfinite(f), violation, np.inf).reshape(shape)
        f = np.where(violation <= Tolerance.kkt, f.reshape(shape), np.inf)
        return Cells(shares, x.reshape(starts.shape), f, violation, np.zeros(shape))
