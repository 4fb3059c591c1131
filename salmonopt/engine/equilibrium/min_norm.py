"""The minimum-norm solution of A·x = b for a batch, even where A is all but singular.

A small system is solved in symbols by modified Gram-Schmidt on its rows. A larger one is solved
as the augmented system [[αI, Aᵀ], [A, −(δ/α)I]]·[x, y] = [0, b] by sparse LU.

Reference: Björck (1996), "Numerical Methods for Least Squares Problems", sections 2.4 and 2.5.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.linear import Pattern, ranks_within, saddle_pattern, solve_each
from salmonopt.engine.nlp.symbolic import column, pick, sum_in
from salmonopt.engine.options import MinNorm


class Groups(NamedTuple):
    """Parts of a model that live or die apart: the group of each variable and each equation."""

    of_variable: np.ndarray
    of_equation: np.ndarray
    number: int

    @classmethod
    def one(cls, variables: int, equations: int) -> "Groups":
        return cls(np.zeros(variables, int), np.zeros(equations, int), 1)

    def are_linked_by(self, pattern: Pattern) -> bool:
        equations, variables = pattern
        return bool((self.of_equation[equations] != self.of_variable[variables]).any())


def min_norm(pattern: Pattern, width: int, entries: np.ndarray, b: np.ndarray) -> np.ndarray:
    alpha = MinNorm.alpha
    diagonal = np.repeat([[alpha, -MinNorm.delta / alpha]], [width, b.shape[1]], axis=1)
    padded = np.concatenate([np.zeros((len(b), width)), b], axis=1)
    twice = np.concatenate([entries, entries], axis=1)
    return solve_each(saddle_pattern(pattern, width), twice, diagonal, padded)[:, :width]


def min_norm_in_symbols(pattern: Pattern, groups: Groups, entries: ca.SX, b: ca.SX) -> ca.SX | None:
    """None if too many equations hang together. Groups with no entry between them go abreast."""
    equations, variables = pattern
    if groups.are_linked_by(pattern):
        groups = Groups.one(len(groups.of_variable), len(groups.of_equation))
    rank = ranks_within(groups.of_equation)
    if (height := rank.max() + 1) > MinNorm.most_orthogonalised:
        return None
    # The k-th equations of all groups share no variable, so that one vector holds them.
    entry_at = np.full((height, len(groups.of_variable)), len(equations))
    entry_at[rank[equations], variables] = np.arange(len(equations))
    target_at = np.full((height, groups.number), len(rank))
    target_at[rank, groups.of_equation] = np.arange(len(rank))
    return _by_gram_schmidt(
        [pick(column([entries, 0]), positions) for positions in entry_at],
        [pick(column([b, 0]), positions) for positions in target_at],
        groups,
    )


def _by_gram_schmidt(rows: list[ca.SX], targets: list[ca.SX], groups: Groups) -> ca.SX:
    def dot(left: ca.SX, right: ca.SX) -> ca.SX:
        return sum_in(groups.of_variable, groups.number, left * right)

    if_repeated = [MinNorm.repeated**2 * dot(row, row) for row in rows]
    x = ca.SX.zeros(len(groups.of_variable))
    for k, least in enumerate(if_repeated):
        square = dot(rows[k], rows[k])
        square = ca.if_else(square > least, square + MinNorm.delta, np.inf)
        for later in range(k + 1, len(rows)):
            share = dot(rows[later], rows[k]) / square
            rows[later] -= pick(share, groups.of_variable) * rows[k]
            targets[later] -= share * targets[k]
        x += pick(targets[k] / square, groups.of_variable) * rows[k]
    return x
