"""The harvest case of a coast: the state of each sea fishery, and of each river's own fishing."""

from collections.abc import Sequence

from salmonopt.modelling.age_structured.harvest_cases import roman
from salmonopt.modelling.solution import Solution

CLOSED, AT_FLOOR, PARTLY_OPEN, AT_CAP = "closed", "at its floor", "partly open", "at its cap"
AS_BEFORE, NO_FISH = "as in the reference years", "without fish"


def fishery_states(solution: Solution) -> dict[str, str]:
    p = solution.parameters
    states = {}
    with_fish = {
        fishery
        for (fishery, river, _), row in p.sea_catches.rows.items()
        if row["catch_kg"] and solution.values.get(f"run.{river}")
    }
    for name, floor, cap in zip(p.sea_catches, p.min_sea_effort, p.max_sea_effort, strict=True):
        effort = solution.values[f"sea_effort.{name}"]
        # A priced bound binds, wherever an edit has put it.
        held_down, held_up = (
            any(
                solution.shadow_prices.get(f"{v}.{side}")
                for v in (f"sea_effort.{name}", "uniform_effort")
            )
            for side in ("upper", "lower")
        )
        if name not in with_fish:
            states[name] = NO_FISH
        elif effort == 0:
            states[name] = CLOSED
        elif p.regime == "fixed" and effort == 1:
            states[name] = AS_BEFORE
        elif held_down or effort == cap:
            states[name] = AT_CAP
        else:
            states[name] = AT_FLOOR if held_up or effort == floor else PARTLY_OPEN
    return states


def classify(solution: Solution) -> str:
    """As "closed: A, B; at its cap: C", or "all closed"."""
    by_state: dict[str, list[str]] = {}
    for name, state in fishery_states(solution).items():
        by_state.setdefault(state, []).append(name)
    if len(by_state) < 2:
        state = next(iter(by_state), "")
        return f"all {state.replace('its', 'their')}" if state else "no sea fishery"
    order = [
        s for s in (CLOSED, AT_FLOOR, PARTLY_OPEN, AS_BEFORE, AT_CAP, NO_FISH) if s in by_state
    ]
    return "; ".join(f"{state}: {', '.join(by_state[state])}" for state in order)


def river_case(rates: Sequence[float], caps: Sequence[float | None]) -> str:
    """The papers' numbering, with the cap in the place of fishing out.

    A cap is None for a rate that is not a variable of its own.
    """
    if not any(rates):
        return "closed"
    if None in caps:
        return "uniform" if max(rates) - min(rates) <= 1e-12 and len(rates) > 1 else "given"
    spared = rates.count(0)
    partly_fished = sum(0 < rate != cap for rate, cap in zip(rates, caps, strict=True))
    return "tie" if partly_fished > 1 else roman(2 * spared + partly_fished) or "at_cap"
