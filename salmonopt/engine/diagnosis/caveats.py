"""What a user must be told beside an optimum: ties, open prices, and limits of the search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from salmonopt.engine.options import Messages, Tolerance
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.sensitivity.reader import Reading, reader_of
from salmonopt.engine.translate.labels import Label
from salmonopt.modelling.names import abridged, count

APPROXIMATE = (
    "This is IPOPT's own point, which could not be polished to the exact optimum. It was checked "
    "and priced at IPOPT's accuracy. Its objective may be off by about {:.1g}, and a value on a "
    "bound may lie just inside it. A constraint whose terms are too small for IPOPT has no price."
)
NOT_UNIQUE = (
    "The optimum is not unique: other values of the variables give the same objective, to within "
    "rounding."
)
PRICES_NOT_UNIQUE = (
    "The shadow prices are not unique, because more constraints bind than are needed here. "
    "Loosening one may gain less than its price, and tightening it may cost more."
)
PRICES_OF_LOOSENING = (
    "More constraints bind than are needed here, so the multipliers are not unique. Each price is "
    "that of loosening, and tightening may cost more."
)


def checks_of(outcome: Outcome) -> dict[str, Any]:
    """Of the best optimum. It is not unique if any other that was found ties with it."""
    best = outcome.best.optimum
    others = (optimum for optimum in outcome.optima if optimum is not best)
    is_tied = any(not other.beaten_by(best.f, Tolerance.same_value) for other in others)
    return best.report.of(0) | ({"unique_optimum": False} if is_tied else {})


def warnings_of(
    outcome: Outcome, reading: Reading, has_one_sided_prices: bool = False
) -> list[str]:
    """About the best optimum, of which this is the `reading`."""
    reader, checks = reader_of(outcome.best.disjunct), checks_of(outcome)
    optimum = outcome.best.optimum
    error = max(optimum.error, Tolerance.kkt * abs(optimum.f))
    found = [] if optimum.is_exact else [APPROXIMATE.format(error)]
    found += [] if checks["unique_optimum"] else [NOT_UNIQUE]
    if missing := missing_prices(
        reader.prices.labels, reading.prices[0], reading.corner is not None
    ):
        found += missing
    elif not checks["unique_multipliers"] and not has_one_sided_prices:
        found.append(PRICES_OF_LOOSENING if reading.corner else PRICES_NOT_UNIQUE)
    found += reader.values.senseless(reading.values).values()
    return found + [
        f"Branch {attempt.disjunct.name} could not be solved, and a better optimum may lie on it."
        for attempt in outcome.attempts
        if attempt.status == "failed"
    ]


def missing_prices(labels: Sequence[Label], prices: np.ndarray, at_a_corner: bool) -> list[str]:
    """Why some are not given. Nothing if they are all finite."""
    infinite, unknown = (
        [labels[k].name for k in np.flatnonzero(test(prices)).tolist()]
        for test in (np.isinf, np.isnan)
    )
    return [
        f"There is no finite price for {', '.join(infinite[: Messages.prices])}: a small change "
        "there moves the objective out of all proportion, or leaves no feasible plan."
    ] * bool(infinite) + [
        f"No price is given for {abridged(unknown, Messages.prices)}: more constraints bind than "
        "are needed, and the gain from loosening could not be worked out at a corner this large or "
        "this nearly singular. Move a limit a little, and ask again."
    ] * (bool(unknown) and at_a_corner)


def cut_short_by_size(branches: Sequence[Branch]) -> list[str]:
    """A linear model has only one optimum, and needs no search."""
    reason = next((k.cut_short for k in branches if k.cut_short and not k.nlp.is_linear), "")
    return [
        f"The search was cut short, because the model has {reason}. Few starts were tried, so a "
        "better local optimum may exist."
    ] * bool(reason)


def cut_short(outcome: Outcome) -> list[str]:
    """Each way in which the search did less than it would have without its limits."""
    if by_size := cut_short_by_size(outcome.branches):
        return by_size
    found = []
    if outcome.unsolved:
        found.append(
            f"The search was cut short, with {count(outcome.unsolved, 'promising set')} of lost "
            "stocks left unsolved."
        )
    if outcome.ranked and any(attempt.has_starts_left for attempt in outcome.attempts):
        found.append(
            "The search was cut short, with promising starts left untried. More --starts may find "
            "a better local optimum."
        )
    return found


def search_summary(outcome: Outcome) -> dict[str, Any]:
    """Results give this as their `search`."""
    return {
        "effort": outcome.effort.name,
        "decisions": max(branch.nlp.decisions for branch in outcome.branches),
        "starts": sum(attempt.starts for attempt in outcome.attempts),
        "best_from": outcome.best.optimum.source if outcome.status == "optimal" else None,
        "cut_short": cut_short(outcome),
        "polished": outcome.best.optimum.is_exact if outcome.status == "optimal" else None,
    }
