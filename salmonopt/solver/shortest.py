"""For each of many points, the shortest x with A·x = b, even where A is all but singular."""

from typing import NamedTuple

import numpy as np

from salmonopt.interrupts import stop_if_pending
from salmonopt.solver.linear import Pattern, places_within, saddle_pattern, solve_each

MOST_ORTHOGONALISED = 6  # rows in a block
# Björck's scaling, which keeps the solution's digits; and what keeps it finite.
STEP_WEIGHT, DAMPING = 1e-7, 1e-29
REPEATED = 1e-14  # a row with less of its length left than this only repeats the rows before it


class Blocks(NamedTuple):
    """Parts of a model that live or die apart: the block of each variable, and of each row."""

    of_variable: np.ndarray
    of_row: np.ndarray
    number: int


class ShortestSolver:
    """Small blocks are solved side by side while every entry between blocks is zero."""

    def __init__(self, pattern: Pattern, blocks: Blocks) -> None:
        self.pattern, self.blocks = pattern, blocks
        rows, columns = pattern
        self._inside = blocks.of_row[rows] == blocks.of_variable[columns]
        self._row, self._column = places_within(blocks.of_row), places_within(blocks.of_variable)
        rows, columns = rows[self._inside], columns[self._inside]
        self._places = self._row[rows], self._column[columns], blocks.of_row[rows]
        self._height = self._row.max(initial=0) + 1
        self._width = self._column.max(initial=0) + 1
        # One wide block among many narrow ones would make all as dear as itself.
        compact = self._width * blocks.number <= 4 * len(self._column) + 20
        self._is_small = self._height <= MOST_ORTHOGONALISED and compact

    def __call__(self, entries: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if not self._is_small or entries[:, ~self._inside].any():
            return self._as_saddle(entries, targets)
        stop_if_pending()
        rows = np.zeros((self._height, self._width + 1, self.blocks.number, len(targets)))
        rows[self._places] = entries.T[self._inside]
        rows[self._row, -1, self.blocks.of_row] = targets.T
        return _by_gram_schmidt(rows)[self._column, self.blocks.of_variable].T

    def _as_saddle(self, entries: np.ndarray, targets: np.ndarray) -> np.ndarray:
        width, height = len(self._column), len(self._row)
        diagonal = np.repeat([[STEP_WEIGHT, -DAMPING / STEP_WEIGHT]], [width, height], axis=1)
        padded = np.concatenate([np.zeros((len(targets), width)), targets], axis=1)
        twice = np.concatenate([entries, entries], axis=1)
        return solve_each(saddle_pattern(self.pattern, width), twice, diagonal, padded)[:, :width]


def _by_gram_schmidt(rows: np.ndarray) -> np.ndarray:
    """`rows[i]` is a row of A with its target last; further axes count the systems."""
    slopes, targets = rows[:, :-1], rows[:, -1]
    squares = REPEATED**2 * (slopes**2).sum(axis=1)
    for k in range(len(rows)):
        products = (slopes[k:] * slopes[k]).sum(axis=1)
        squares[k] = np.where(products[0] > squares[k], products[0] + DAMPING, np.inf)
        rows[k + 1 :] -= (products[1:] / squares[k])[:, None] * rows[k]
    return np.asarray((slopes * (targets / squares)[:, None]).sum(axis=0))
