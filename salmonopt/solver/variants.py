"""A model with some of its stocks lost, or allowed to be zero."""

from copy import copy
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from salmonopt.solver.compiled import column
from salmonopt.solver.labels import Label
from salmonopt.solver.program import pick
from salmonopt.solver.stocks import Stocks
from salmonopt.solver.translate import Translation, without_inert_rows


@dataclass(frozen=True)
class Variant:
    """A `lost` stock goes with its balances. An `emptied` variable keeps them, and may be zero."""

    lost: frozenset[int] = frozenset()
    emptied: frozenset[int] = frozenset()


def varied(whole: Translation, variant: Variant) -> Translation:
    """A lost stock must be one that could not come back, and unreported rows see to that."""
    program, stocks = whole.program, whole.stocks
    lost = [stocks.each[k] for k in sorted(variant.lost)]
    kept = ~np.isin(np.arange(program.n), [k for stock in lost for k in stock.variables])
    rows = ~np.isin(np.arange(program.m), [k for s in lost for k in (*s.balances, *s.needs)])
    emptied = np.isin(np.arange(program.n), list(variant.emptied))
    symbolic, edge_owners = program.shelf.get(
        ("without", variant.lost, *lost), lambda: _without(stocks, variant.lost, kept, rows)
    )
    narrowed = program.restricted(program.terms, rows, kept)
    extra = symbolic["g"].numel() - narrowed.m
    part = copy(whole)
    part.kept, part.kept_rows = kept, rows
    part.edge_owners = edge_owners
    part.variables = [label for label, stays in zip(whole.variables, kept, strict=True) if stays]
    part.rows = [label for label, stays in zip(whole.rows, rows, strict=True) if stays]
    part.rows += [Label(f"staying_lost.{k}", reported=False) for k in range(extra)]
    part.program = without_inert_rows(
        replace(
            narrowed,
            **symbolic,
            equality=np.r_[narrowed.equality, np.zeros(extra, bool)],
            positive=(program.positive & ~emptied)[kept],
            emptiable=emptied[kept] if emptied.any() else None,
            witness=part.opinion,
        )
    )
    return part


def _without(
    stocks: Stocks, lost: frozenset[int], kept: np.ndarray, rows: np.ndarray
) -> tuple[dict[str, ca.SX], list[int]]:
    """The parts of the program that change, and the stock of each row that is added."""
    program = stocks.program
    by_stock = {k: stocks.staying_lost(stocks.each[k]) for k in sorted(lost)}
    edges, gone = column(list(by_stock.values())), pick(program.x, ~kept)
    parts = [program.terms, column([pick(program.g, rows), edges]), program.kinks]
    terms, g, kinks = ca.substitute(parts, [gone], [ca.SX.zeros(gone.numel())])
    changed = {"p": program.p, "terms": terms, "g": g, "kinks": kinks}
    changed["row_lower"] = column([pick(program.row_lower, rows), ca.SX.zeros(edges.numel())])
    changed["row_upper"] = column([pick(program.row_upper, rows), ca.SX.inf(edges.numel())])
    return changed, [k for k, edge in by_stock.items() if edge.numel()]
