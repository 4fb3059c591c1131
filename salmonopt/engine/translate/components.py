"""Which Pyomo models can be translated: the kinds of component, and how many of them.

The translation reads only Vars, Constraints and Objectives, and looks only inside Blocks. Any
other component could state a condition that would then be dropped, so it is refused unless it is
known to state none.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import ActiveIndexedComponent
from pyomo.dae import ContinuousSet
from pyomo.network import Port

from salmonopt.engine import options
from salmonopt.engine.translate.labels import ModelError
from salmonopt.errors import InputError

TRANSLATED = {pyo.Block, pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective}
# A BooleanVar or a Port has an effect only through a LogicalConstraint or an Arc.
HARMLESS = {pyo.Set, pyo.RangeSet, pyo.SetOf, ContinuousSet, pyo.Suffix, pyo.BooleanVar, Port}
HARMLESS |= {pyo.BuildAction, pyo.BuildCheck, pyo.Connector}

UNKNOWN = "is a kind of component that cannot be solved here"
DISCRETISE = "Apply the dae.collocation or dae.finite_difference transformation"
FIX_CHOICES = "transformation first, and fix the binary variables"
SOS = "Have build return a dict with a model for each choice of the members that may be non-zero"
HINTS = {
    "Arc": "Apply the network.expand_arcs transformation first",
    "Complementarity": "Apply the mpec.simple_nonlinear transformation first",
    "DerivativeVar": f"{DISCRETISE} after declaring it",
    "Integral": f"{DISCRETISE} after declaring it",
    "Disjunct": f"Apply the gdp.bigm {FIX_CHOICES}",
    "Disjunction": f"Apply the gdp.bigm {FIX_CHOICES}",
    "ExternalFunction": "Write the function as a Pyomo expression",
    "LogicalConstraint": f"Apply the core.logical_to_linear {FIX_CHOICES}",
    "SOSConstraint": SOS,
}


def checked_objective(model: Any) -> Any:
    """The one active objective of a model that can be translated whole. Any other is refused."""
    members = {pyo.Var: 0, pyo.Constraint: 0}
    for component in model.component_objects(active=True):
        if problem := _problem_with(component):
            raise ModelError(component, problem)
        if component.ctype in members:
            members[component.ctype] += len(component)
    for kind, noun, most in (
        (pyo.Var, "variables", options.Translation.most_variables),
        (pyo.Constraint, "constraints", options.Translation.most_constraints),
    ):
        # The quick count includes deactivated members, and those that a Reference repeats.
        if members[kind] > most:
            count = sum(1 for _ in model.component_data_objects(kind, active=True))
            if count > most:
                raise InputError(
                    f"The model has {count:,} {noun}, and salmonopt takes at most {most:,}."
                )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(objectives[1], "is a second active objective; deactivate all but one")
    if not objectives:
        raise InputError("The model has no active Objective.")
    return objectives[0]


def _problem_with(component: Any) -> str:
    kind = component.ctype
    if kind is ContinuousSet and not component.get_discretization_info():
        return f"is not discretised. {DISCRETISE} first"
    # Pyomo passes two conditions to AMPL's solvers as marks on ordinary components.
    if kind is pyo.Constraint and any(
        hasattr(component, mark) for mark in ("_complementarity", "_complementarity_type")
    ):
        return (
            "is half of a complementarity condition, which cannot be solved in that form. Apply "
            "the mpec.simple_nonlinear transformation in place of mpec.nl or mpec.standard_form"
        )
    if kind is pyo.Suffix and component.local_name == "sosno" and len(component):
        return f"declares special ordered sets, which cannot be solved here. {SOS}"
    if kind in TRANSLATED or kind in HARMLESS:
        return ""
    # A transformation may deactivate every member, and leave their container active.
    if isinstance(component, ActiveIndexedComponent) and not any(
        member.active for member in component.values()
    ):
        return ""
    if hint := HINTS.get(kind.__name__):
        return f"{UNKNOWN}. {hint}"
    if isinstance(component, pyo.Block):
        return f"{UNKNOWN}. Put what it holds in a plain Block, or deactivate it"
    return UNKNOWN
