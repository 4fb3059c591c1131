"""Many small linear programmes over one polytope, by block decomposition.

    minimise c·t  subject to  G·t + h ≥ 0

Coordinates that share no row of G are in independent groups. A group of one is an interval, whose
ends solve every programme. The other groups go to HiGHS's simplex method side by side, with one
cost each at a time. A programme is unbounded if c·t can be negative where G·t ≥ 0.

Reference: Bertsimas and Tsitsiklis (1997), "Introduction to Linear Optimization", section 4.8.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from salmonopt.engine.kkt.null_space import blocks_of
from salmonopt.engine.nlp.linear import largest_by, ranks_within
from salmonopt.engine.options import TINY, Multipliers
from salmonopt.interrupts import stop_if_pending


class Polytope:
    """`owner` numbers the problem of each coordinate, as each problem has its own limit on work.

    Nothing is worked out for a group with a coordinate that is not `is_known`.
    """

    def __init__(self, normals: Any, owner: np.ndarray, is_known: np.ndarray) -> None:
        self._normals, self._lengths = _normalised(normals)
        self._row_group, self.group = blocks_of(self._normals)
        self._count = self.group.max() + 1
        self._owner = np.zeros(self._count, int)
        self._owner[self.group] = owner
        dimensions = self._by_group(np.ones(len(owner)))
        self._is_interval = dimensions == 1
        self._entries = self._by_group(self._normals.getnnz(axis=0))
        self._is_known = (self._by_group(~is_known) == 0) & (dimensions <= Multipliers.widest)
        self._batch = np.cumsum(self._entries * ~self._is_interval) // Multipliers.batch
        self.is_known = self._is_known[self.group]

    def place(self, offsets: np.ndarray) -> None:
        """Set h."""
        self._offsets = offsets / self._lengths
        first = self._normals.indptr[:-1]
        coordinate, slope = self._normals.indices[first], self._normals.data[first]
        self._low, self._high = np.full((2, len(self.group)), [[-np.inf], [np.inf]])
        np.maximum.at(self._low, coordinate[slope > 0], -self._offsets[slope > 0])
        np.minimum.at(self._high, coordinate[slope < 0], self._offsets[slope < 0])

    def widen_until_feasible(self) -> None:
        """Rounding can leave a thin polytope empty, and one empty group would fail its batch."""
        for rows, columns in self._batches(self._is_known & ~self._is_interval):
            groups, own = np.unique(self._row_group[rows], return_inverse=True)
            slack = sparse.csr_matrix((np.ones(len(own)), (np.arange(len(own)), own)))
            blocks = [[self._normals[rows][:, columns], slack], [None, sparse.eye(len(groups))]]
            cost = np.r_[np.zeros(len(columns)), np.ones(len(groups))]
            found = _simplex(cost, sparse.bmat(blocks), np.r_[self._offsets[rows], 0 * groups])
            if found is not None:
                self._offsets[rows] += slack @ found[len(columns) :].clip(0)

    def lowest(self, cost: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
        """The best t in the groups of the `wanted` coordinates, by default those with a cost.

        It is infinite throughout a group that is unbounded, and NaN in one that is not solved.
        """
        largest = largest_by(self.group, self._count, np.abs(cost)[None])[0]
        cost = cost / (largest + TINY)[self.group]
        chosen = self._by_group(cost != 0 if wanted is None else wanted) > 0
        nearest = np.clip(0, self._low, self._high)
        t = np.select([cost > 0, cost < 0], [self._low, self._high], nearest)
        t[~(self._is_interval & self._is_known)[self.group]] = np.nan
        for rows, columns in self._batches(chosen & self._is_known & ~self._is_interval):
            t[columns] = self._solved(cost[columns], rows, columns)
        return np.where(chosen[self.group], t, 0)

    def least(self, costs: Any) -> np.ndarray:
        """Of each row of `costs` times t: −inf if there is none, and NaN if it is too much work."""
        entries = costs.tocoo()
        keys = entries.row.astype(int) * self._count + self.group[entries.col]
        keys, piece = np.unique(keys, return_inverse=True)
        row, group = np.divmod(keys, self._count)
        pieces = sparse.csr_matrix(
            (entries.data, (piece, entries.col)), (len(keys), len(self.group))
        )
        directions = _normalised(pieces)[0]
        # Parallel costs have the same best point, and the same products with random vectors.
        marks = directions @ np.random.default_rng(0).random((len(self.group), 2))
        marks = np.c_[group, np.round(marks / Multipliers.parallel) + 0.0]
        _, distinct, alike = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        alike, own = alike.ravel(), group[distinct]
        is_endless = directions[distinct] @ self._ray < -0.5
        is_left = self._is_known[own] & ~is_endless
        is_hard = is_left & ~self._is_interval[own]
        work = np.bincount(self._owner[own], self._entries[own] * is_hard)[self._owner[own]]
        is_solved = is_left & ~(is_hard & (work > Multipliers.most_work))
        turn, values = np.full(len(own), -1), np.where(is_endless[alike], -np.inf, np.nan)
        turn[is_solved] = ranks_within(own[is_solved])
        for k in range(turn.max(initial=-1) + 1):
            t = self.lowest(np.asarray(directions[distinct[turn == k]].sum(axis=0)).ravel())
            chosen = turn[alike] == k
            part, finite = pieces[chosen], np.where(np.isinf(t), 0, t)
            found = without_noise(part @ finite, abs(part) @ np.abs(finite))
            values[chosen] = np.where(abs(part) @ np.isinf(t) > 0, -np.inf, found)
        return np.bincount(row, values, costs.shape[0])

    @cached_property
    def _ray(self) -> np.ndarray:
        """Along it, each row of G·t that can grow without end does so, by at least 1."""
        ray = np.zeros(len(self.group))
        for rows, columns in self._batches(self._is_known & ~self._is_interval):
            normals, each = self._normals[rows][:, columns], sparse.eye(len(rows))
            limits = sparse.bmat([[normals, -each], [None, each], [None, -each]])
            cost = np.r_[np.zeros(len(columns)), -np.ones(len(rows))]
            found = _simplex(cost, limits, np.repeat([0, 0, 1], len(rows)))
            ray[columns] = 0 if found is None else found[: len(columns)]
        return ray

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values, self._count)

    def _batches(self, groups: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The rows and the columns of each."""
        chosen = (groups & (self._batch == k) for k in np.unique(self._batch[groups]))
        return [(np.flatnonzero(k[self._row_group]), np.flatnonzero(k[self.group])) for k in chosen]

    def _solved(self, cost: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        normals, offsets = self._normals[rows][:, columns], self._offsets[rows]
        if (t := _simplex(cost, normals, offsets)) is not None:
            return t
        # Along a ray, each unbounded group's cost falls to −1, where it is stopped.
        own = np.unique(self.group[columns], return_inverse=True)[1]
        costs = sparse.csr_matrix((cost, (own, np.arange(len(own)))))
        stops = np.r_[0 * offsets, np.ones(costs.shape[0])]
        if (ray := _simplex(cost, sparse.vstack([normals, costs]), stops)) is None:
            return np.full(len(cost), np.nan)
        unbounded = (costs @ ray < -0.5)[own]
        t = 0 * cost if unbounded.all() else _simplex(cost * ~unbounded, normals, offsets)
        return np.where(unbounded, np.inf, np.nan if t is None else t)


def without_noise(sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Zero where terms of this size have cancelled."""
    return np.where(np.abs(sums) < Multipliers.negligible * terms, 0.0, sums)


def _normalised(matrix: Any) -> tuple[Any, np.ndarray]:
    """With a largest entry of 1 in each row, and what each was divided by. No row is empty."""
    matrix = matrix.tocsr(copy=True)
    lengths = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    matrix.data /= lengths.repeat(np.diff(matrix.indptr))
    return matrix, lengths


def _simplex(cost: np.ndarray, normals: Any, offsets: np.ndarray) -> np.ndarray | None:
    from scipy.optimize import linprog

    stop_if_pending()
    names = "primal_feasibility_tolerance", "dual_feasibility_tolerance"
    settings = dict.fromkeys(names, Multipliers.simplex_tolerance)
    found = linprog(
        cost, -normals, offsets, bounds=(None, None), method="highs-ds", options=settings
    )
    return None if found.status else np.asarray(found.x)
