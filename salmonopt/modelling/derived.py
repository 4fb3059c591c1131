"""Values that a formulation asks for by name, and that the engine reads off the built model.

They take slopes of the model's own equations, so they stay right when those are edited.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo


@dataclass(frozen=True)
class Gain:
    """What raising each of `rates` brings, for each unit that it takes from the constraint `per`.

    It is the slope of the objective and of every other priced constraint, over the slope of `per`,
    so it can be set against the price of `per`.
    """

    rates: Any
    per: Any
    doc: str = ""


@dataclass(frozen=True)
class Replacement:
    """What the `balance` of a `stock` gives back for each unit of it, at low density.

    Every variable but the stocks is at its least.
    """

    stock: Any
    balance: Any
    doc: str = ""


def derived_values(model: Any) -> dict[str, Gain | Replacement]:
    found = {
        name: item for name, item in vars(model).items() if isinstance(item, Gain | Replacement)
    }
    # Copies from the first release work these two out by hand, and an edit leaves that behind.
    spawning, rates, spawners = map(model.component, ("spawning", "fishing_mortality", "spawners"))
    for name, kind, subject, opening in (
        ("gain_per_fecundity", Gain, rates, "fish the class if this is above"),
        ("replacement", Replacement, spawners, "spawners per spawner at low density"),
    ):
        written = model.component(name)
        is_released = isinstance(written, pyo.Expression) and (written.doc or "").startswith(
            opening
        )
        if is_released and spawning is not None and subject is not None:
            found[name] = kind(subject, spawning, written.doc)
    return found


def numeraire_of(model: Any) -> Any:
    """The component that `m.numeraire` is, or only wraps; None if there is none."""
    named = getattr(model, "numeraire", None)
    if named is None and model.component("harvest_value") is not None:
        # Copies of sea_lice and harvest_path from the first release name none.
        is_released = hasattr(model, "harvest_utility") or hasattr(model, "reported_welfare")
        return model.harvest_value if is_released else None
    if isinstance(named, pyo.Expression):
        inner = [getattr(member.expr, "parent_component", None) for member in named.values()]
        wrapped = {id(found()): found() for found in inner if found} if all(inner) else {}
        if len(wrapped) == 1 and len(only := wrapped.popitem()[1]) == len(named):
            return only
    return named


def survival_limits(model: Any) -> list[Any]:
    """The members of `m.lost_unless`. Copies from the first release have only its `broodstock`."""
    declared = getattr(model, "lost_unless", None)
    if declared is None and isinstance(model.component("broodstock"), pyo.Constraint):
        declared = [model.broodstock] if model.component("escapement") is not None else []
    return [member for component in declared or () for member in component.values()]
