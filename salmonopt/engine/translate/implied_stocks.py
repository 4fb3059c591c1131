"""Recognising stocks in a model that declares none, but bounds its variables below by zero.

All such variables are put at a trace. One is *crowded* if an equality then curves in it, as
recruitment does in the spawners, and it *feeds* an equality that still responds to it. An effort
does neither, since it acts only through a stock. The stock variables are the crowded ones, and
those on a cycle of feeding: what is left when the leaves of that graph are pruned, its 2-core.

Reference: Seidman (1983), "Network structure and minimum degree".
"""

from dataclasses import replace

import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Persistence
from salmonopt.engine.translate.life_cycles import find_stocks


def with_implied_stocks(nlp: NLP, p: np.ndarray) -> NLP | None:
    """The same problem with those variables as stocks, or None if it has none."""
    is_declared = nlp.positive.any() or nlp.structure.has_periods
    if is_declared or nlp.is_large or not nlp.equality.any() or nlp.is_linear:
        return None
    if not (is_stock := _stock_variables(nlp, p)).any():
        return None
    found = replace(nlp, positive=is_stock, structure=replace(nlp.structure, is_stock=is_stock))
    stocks = find_stocks(found, survival=np.zeros(nlp.m, bool))
    return replace(found, structure=replace(found.structure, stocks=stocks))


def _stock_variables(nlp: NLP, p: np.ndarray) -> np.ndarray:
    bounds, random = nlp.bounds_at(p), np.random.default_rng(0)
    is_candidate = (bounds.lower == 0) & (bounds.upper > 1)  # one within 0 and 1 is a share
    x = np.where(is_candidate, Persistence.trace, bounds.clip(random.random(nlp.n)))[None]
    noticeable = np.sqrt(Persistence.trace)

    rows, columns = nlp.hessian_pattern
    curvature = nlp.hessian(x, (random.random(nlp.m) * nlp.equality)[None], p[None], 0)[0]
    is_curved = (rows == columns) & (np.abs(curvature) > noticeable)
    is_crowded = is_candidate & (np.bincount(rows, is_curved, nlp.n) > 0)
    if not is_crowded.any():
        return is_crowded

    equations, variables = nlp.jacobian_pattern
    responds = np.abs(nlp.first_order(x, p[None]).jacobian[0]) > noticeable
    feeds = nlp.equality[equations] & is_candidate[variables] & (responds | is_crowded[variables])
    while True:
        is_kept = is_crowded | (np.bincount(variables, feeds, nlp.n) > 1)
        is_shared = np.bincount(equations, feeds, nlp.m) > 1
        if not (leaves := feeds & ~(is_kept[variables] & is_shared[equations])).any():
            return np.asarray(is_kept)
        feeds &= ~leaves
