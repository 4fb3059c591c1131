"""For each of many points, the shortest x with A·x = b, even where A is all but singular."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import column
from salmonopt.solver.linear import Pattern, places_within, saddle_pattern, solve_each
from salmonopt.solver.program import pick
from salmonopt.solver.symbolic import sum_in

MOST_ORTHOGONALISED = 6  # rows in a block
# Björck's scaling, which keeps the solution's digits; and what keeps it finite.
STEP_WEIGHT, DAMPING = 1e-7, 1e-29
REPEATED = 1e-14  # a row with less of its length left than this only repeats the rows before it


class Blocks(NamedTuple):
    """Parts of a model that live or die apart: the block of each variable, and of each row."""

    of_variable: np.ndarray
    of_row: np.ndarray
    number: int

    @classmethod
    def one(cls, variables: int, rows: int) -> "Blocks":
        return cls(np.zeros(variables, int), np.zeros(rows, int), 1)

    def are_linked_by(self, pattern: Pattern) -> bool:
        rows, columns = pattern
        return bool((self.of_row[rows] != self.of_variable[columns]).any())


def shortest(pattern: Pattern, width: int, entries: np.ndarray, targets: np.ndarray) -> np.ndarray:
    diagonal = np.repeat([[STEP_WEIGHT, -DAMPING / STEP_WEIGHT]], [width, targets.shape[1]], axis=1)
    padded = np.concatenate([np.zeros((len(targets), width)), targets], axis=1)
    twice = np.concatenate([entries, entries], axis=1)
    return solve_each(saddle_pattern(pattern, width), twice, diagonal, padded)[:, :width]


def shortest_in_symbols(
    pattern: Pattern, blocks: Blocks, entries: ca.SX, targets: ca.SX
) -> ca.SX | None:
    """None if too many rows hang together. Blocks with no entry between them go side by side."""
    rows, columns = pattern
    if blocks.are_linked_by(pattern):
        blocks = Blocks.one(len(blocks.of_variable), len(blocks.of_row))
    rank = places_within(blocks.of_row)
    if (height := rank.max() + 1) > MOST_ORTHOGONALISED:
        return None
    # The k-th rows of all blocks share no variable, so that one vector holds them.
    entry_at = np.full((height, len(blocks.of_variable)), len(rows))
    entry_at[rank[rows], columns] = np.arange(len(rows))
    target_at = np.full((height, blocks.number), len(rank))
    target_at[rank, blocks.of_row] = np.arange(len(rank))
    return _by_gram_schmidt(
        [pick(column([entries, 0]), places) for places in entry_at],
        [pick(column([targets, 0]), places) for places in target_at],
        blocks,
    )


def _by_gram_schmidt(rows: list[ca.SX], targets: list[ca.SX], blocks: Blocks) -> ca.SX:
    def dot(left: ca.SX, right: ca.SX) -> ca.SX:
        return sum_in(blocks.of_variable, blocks.number, left * right)

    least_squares = [REPEATED**2 * dot(row, row) for row in rows]
    step = ca.SX.zeros(len(blocks.of_variable))
    for k, least in enumerate(least_squares):
        square = dot(rows[k], rows[k])
        square = ca.if_else(square > least, square + DAMPING, np.inf)
        for later in range(k + 1, len(rows)):
            share = dot(rows[later], rows[k]) / square
            rows[later] -= pick(share, blocks.of_variable) * rows[k]
            targets[later] -= share * targets[k]
        step += pick(targets[k] / square, blocks.of_variable) * rows[k]
    return step
