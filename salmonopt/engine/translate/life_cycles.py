"""Finding a model's stocks from its equations, by the Dulmage-Mendelsohn decomposition.

1. A stock variable *feeds* an equality if the equality is not zero when that variable alone is
   present. In R = S·exp(a − b·S − c·S'), R and S feed it, but the competitor S' does not.
2. Each variable is matched to one equality that it feeds, which is its balance.
3. Variables that feed one another in a circle, through their balances, form one life cycle.
4. A variable that cannot renew itself, and is linked to only one life cycle, joins that.

A stock can be lost if its balances hold whenever its variables are zero. Names, indices and
Blocks play no part, so a model has the same stocks however it is written.

Reference: Pothen and Fan (1990), "Computing the block triangular form of a sparse matrix".
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy import sparse

from salmonopt.engine import options
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.structure import Stock
from salmonopt.engine.nlp.symbolic import pick


def find_stocks(nlp: NLP, survival: np.ndarray) -> tuple[Stock, ...]:
    """`survival` marks the inequalities without which a stock is lost. A path has no stocks."""
    candidates = np.flatnonzero(nlp.structure.in_equilibrium)
    if not candidates.size or nlp.structure.has_periods:
        return ()
    balances = _Balances(nlp, candidates)
    groups = balances.life_cycles()
    emptied = balances.emptied_by(groups)
    holding = _incidence(nlp)[:, candidates].tocsc()
    stocks = []
    for group, own in zip(groups, emptied, strict=True):
        touched = np.unique(holding[:, group].indices) if survival.any() else candidates[:0]
        if (needs := touched[survival[touched]]).size:
            own = balances.holding_only(group)
        own = own if len(own) >= len(group) else []
        stocks.append(Stock(tuple(candidates[group].tolist()), tuple(own), tuple(needs.tolist())))
    return tuple(stocks)


def _incidence(nlp: NLP) -> sparse.csr_matrix:
    entries = np.ones(len(nlp.jacobian_pattern[0]), bool), nlp.jacobian_pattern
    return sparse.csr_matrix(entries, shape=(nlp.m, nlp.n))


class _Balances:
    """The equalities that hold any of the candidates. Variables are numbered among those."""

    def __init__(self, nlp: NLP, candidates: np.ndarray) -> None:
        self.nlp, self.candidates, self.count = nlp, candidates, len(candidates)
        self.numbers = np.flatnonzero(nlp.equality & nlp.involves(nlp.structure.in_equilibrium))
        self.holds = _incidence(nlp)[self.numbers][:, candidates]
        self._g = ca.Function("balances", [nlp.x, nlp.p], [pick(nlp.g, self.numbers)])

    def _is_zero_without(self, absent: np.ndarray) -> np.ndarray:
        """Which balances hold, whatever else is chosen, when these variables are zero."""
        x = ca.SX(self.nlp.x)
        if positions := self.candidates[absent].tolist():
            x[positions] = 0
        is_zero = np.ones(len(self.numbers), bool)
        is_zero[ca.sparsify(self._g(x, self.nlp.p)).row()] = False
        return is_zero

    def _feeding(self) -> tuple[sparse.coo_matrix, np.ndarray]:
        """Which variables feed each balance, and which balances hold with no stock at all."""
        entries = self.holds.tocoo()
        homogeneous = self._is_zero_without(np.ones(self.count, bool))
        feeds = np.ones(entries.nnz, bool)
        colours = _colours(self.holds[homogeneous])
        if colours.max() < options.Translation.most_colours:
            for colour in range(colours.max() + 1):
                unfed = self._is_zero_without(colours != colour) & homogeneous
                feeds &= ~(unfed[entries.row] & (colours[entries.col] == colour))
        # A balance such as x·y = 0 is fed by neither alone, and so by both.
        feeds |= (np.bincount(entries.row, feeds, len(self.numbers)) == 0)[entries.row]
        kept = np.ones(feeds.sum()), (entries.row[feeds], entries.col[feeds])
        return sparse.coo_matrix(kept, shape=self.holds.shape), homogeneous

    def _matched(self, feeding: sparse.coo_matrix, homogeneous: np.ndarray) -> np.ndarray:
        """Each variable's balance, or −1. A total over many stocks is the last choice."""
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching

        width = np.bincount(feeding.row, minlength=len(self.numbers))
        cost = sparse.diags(np.where(homogeneous, 1.0, 1.0 + width)) @ feeding
        unmatched = sparse.identity(self.count) * (self.count + 2.0) ** 2
        chosen = min_weight_full_bipartite_matching(sparse.hstack([cost.T, unmatched], "csr"))[1]
        return np.where(chosen < len(self.numbers), chosen, -1)

    def life_cycles(self) -> list[np.ndarray]:
        """The variables of each, in the order of the model."""
        from scipy.sparse.csgraph import connected_components

        if not self.numbers.size or self.count == 1:
            return [np.arange(self.count)]
        feeding, homogeneous = self._feeding()
        balance = self._matched(feeding, homogeneous)
        fed_by = sparse.diags((balance >= 0) * 1.0) @ feeding.tocsr()[balance]
        fed_by.eliminate_zeros()
        cycle = connected_components(fed_by, connection="strong")[1]
        alone = np.flatnonzero(np.bincount(cycle)[cycle] == 1).tolist()
        followers = {
            k: fed_by[k].indices if balance[k] >= 0 else self._sharing_a_balance(k)
            for k in alone
            if balance[k] < 0 or not self._renews_itself(k, balance[k])
        }
        _join_sole_neighbours(cycle, followers)
        order = np.argsort(cycle, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(cycle[order])) + 1)
        return sorted(groups, key=lambda group: group[0])

    def _sharing_a_balance(self, variable: int) -> np.ndarray:
        return np.asarray(self.holds[self.holds[:, variable].nonzero()[0]].indices)

    def _renews_itself(self, variable: int, balance: int) -> bool:
        """A balance that is linear in its variable only passes on what feeds it."""
        nlp = self.nlp
        own = nlp.g[int(self.numbers[balance])], nlp.x[int(self.candidates[variable])]
        return not ca.is_linear(*own)

    def emptied_by(self, groups: Sequence[np.ndarray]) -> list[list[int]]:
        """For each group, the balances that hold whenever its variables are zero."""
        group_of = np.empty(self.count, int)
        for k, group in enumerate(groups):
            group_of[group] = k
        members = np.ones(self.count), (np.arange(self.count), group_of)
        touches = (self.holds @ sparse.csr_matrix(members)).tocsc()
        touches.sort_indices()
        colours, found = _colours(touches), [list[int]() for _ in groups]
        for colour in range(min(colours.max() + 1, options.Translation.most_colours)):
            is_zero = self._is_zero_without(colours[group_of] == colour)
            for k in np.flatnonzero(colours == colour).tolist():
                touched = touches.indices[touches.indptr[k] : touches.indptr[k + 1]]
                found[k] = self.numbers[touched[is_zero[touched]]].tolist()
        return found

    def holding_only(self, group: np.ndarray) -> list[int]:
        """The balances that hold no stock variable outside this group."""
        inside = self.holds[:, group].getnnz(axis=1)
        return list(self.numbers[inside == self.holds.getnnz(axis=1)].tolist())


def _join_sole_neighbours(cycle: np.ndarray, followers: dict[int, np.ndarray]) -> None:
    """Merge, in place, each follower whose neighbours all lie in one other life cycle."""
    while joining := [
        k for k, linked in followers.items() if len(set(cycle[linked]) - {cycle[k]}) == 1
    ]:
        for k in joining:
            for other in set(cycle[followers.pop(k)]) - {cycle[k]}:
                cycle[cycle == cycle[k]] = other


def _colours(incidence: sparse.spmatrix) -> np.ndarray:
    """A greedy colouring of the columns. Those of a colour share no row, and are tried together."""
    by_column = incidence.tocsc()
    taken: list[set[int]] = [set() for _ in range(incidence.shape[0])]
    colours = np.zeros(incidence.shape[1], int)
    for k in range(len(colours)):
        rows = by_column.indices[by_column.indptr[k] : by_column.indptr[k + 1]].tolist()
        colour = max((len(taken[row]) for row in rows), default=0)
        while any(colour in taken[row] for row in rows):
            colour += 1
        colours[k] = colour
        for row in rows:
            taken[row].add(colour)
    return colours
