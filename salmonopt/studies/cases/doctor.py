"""`doctor`: whether this installation can solve."""

from pathlib import Path

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.provenance import EXTRAS, versions
from salmonopt.output.result import Result

# The largest product of two numbers that sum to b is b²/4, so the price of the sum is b/2.
KNOWN_PROBLEM = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 100))
    m.area = pyo.Objective(expr=m.x[1] * m.x[2], sense=pyo.maximize)
    m.total = pyo.Constraint(expr=m.x[1] + m.x[2] == 6)
    return m
"""
EXPECTED = {"objective": 9.0, "shadow price": 3.0}


def doctor() -> Result:
    """Solve a problem whose shadow price is known, and list the versions in use."""
    found, computed, trouble = dict(versions()), {}, ""
    try:
        import cyipopt

        from salmonopt.inputs.cases import Case
        from salmonopt.inputs.formulations import Formulation
        from salmonopt.studies.optimum.run import solve_case

        found["ipopt"] = ".".join(map(str, getattr(cyipopt, "IPOPT_VERSION", ["unknown"])))
        run = solve_case(Case("doctor", Formulation(Path("doctor.py"), KNOWN_PROBLEM)))
        computed = {"objective": run.objective, "shadow price": run.shadow_prices["total"]}
    except Exception as error:  # whatever is broken, the versions are still worth showing
        trouble = f" {type(error).__name__}: {error}"
    healthy = bool(computed) and all(
        abs(computed[name] - value) < 1e-9 for name, value in EXPECTED.items()
    )
    checks = Table(
        "checks",
        "A problem with a known answer",
        ["quantity", "expected", "computed"],
        [[name, value, computed.get(name)] for name, value in EXPECTED.items()],
    )
    listed = Table(
        "packages",
        "Versions",
        ["package", "version"],
        [
            *found.items(),
            *((name, "not installed (optional)") for name in EXTRAS if name not in found),
        ],
    )
    finding = (
        "The solver works."
        if healthy
        else f"The solver does not work.{trouble} See docs/installing.md."
    )
    data = {"ok": healthy, "checks": checks.records(), "versions": found}
    return Result(
        Content(
            "salmonopt doctor",
            [finding],
            [checks, listed],
            lambda: data,
            listed,
            {},
            exit_status=0 if healthy else 4,
        )
    )
