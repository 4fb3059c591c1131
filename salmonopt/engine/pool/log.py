"""The lines of the log that tell of starts: their source, solver, iterations and ending."""

from collections import Counter

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.equilibrium.reduced_newton import ReducedNewton
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.active_set_newton import ActiveSetNewton
from salmonopt.engine.local.fallbacks import Ending, LocalSolve
from salmonopt.engine.options import Messages
from salmonopt.engine.pool.local_optima import Attempt, LocalOptima
from salmonopt.modelling import names

KNOWN = "a known local optimum"


def note(local_optima: LocalOptima, rows: np.ndarray | int, text: str) -> None:
    """A line that opens with the rows, in a sweep, and with the disjunct."""
    if trace.is_on():
        trace.note(f"{of_rows(local_optima.row_names, rows)}{title(local_optima)}: {text}")


def of_rows(row_names: np.ndarray | None, rows: np.ndarray | int) -> str:
    if row_names is None:
        return ""
    named = np.unique(row_names[rows])
    return f"row {named[0]}, " if len(named) == 1 else f"{len(named):,} rows, "


def title(local_optima: LocalOptima) -> str:
    disjunct = local_optima.disjunct
    branch, losses = disjunct.branch, disjunct.losses
    stocks, labels = branch.nlp.structure.stocks, branch.variable_labels
    lost = [labels[stocks[k].variables[0]].name for k in sorted(losses.lost)]
    emptied = [labels[k].name for k in sorted(losses.emptied)]
    details = [f"without {names.abridged(lost, Messages.names)}"] * bool(lost)
    details += [f"{names.abridged(emptied, Messages.names)} may be zero"] * bool(emptied)
    return f"{disjunct.name} ({'; '.join(details)})" if details else disjunct.name


def ipopt_start(
    attempt: Attempt, source: str, solve: LocalSolve, ending: Ending, is_new: bool
) -> None:
    local_optima, text = attempt.local_optima, ending.termination.value
    if ending.termination is Termination.OPTIMAL:
        text = _optimum(local_optima, solve.optima[-1].f, is_new)
        if not local_optima.disjunct.admits(solve.optima[-1].point.x)[0]:
            text = f"{text.replace(KNOWN, 'an optimum')}, set aside as another disjunct's"
    elif ending.vanished is not None:
        gone = [
            local_optima.disjunct.variable_labels[k].name for k in np.flatnonzero(ending.vanished)
        ]
        text += f" ({names.abridged(gone, Messages.names)})"
    if solve.approximate:
        objective = local_optima.disjunct.sense * solve.approximate.f + 0.0
        text += f", but IPOPT's own point is an optimum to its accuracy, {objective:.10g}"
    solver = ", then ".join(dict.fromkeys(solve.methods))
    iterations = names.count(solve.iterations, "iteration")
    note(local_optima, attempt.row, f"{source} | {solver} | {iterations} | {text}")


def newton_starts(
    local_optima: LocalOptima,
    source: str,
    rows: np.ndarray,
    descent: ReducedNewton | None,
    newton: ActiveSetNewton,
    endings: np.ndarray,
    f: np.ndarray,
    is_new: np.ndarray,
) -> None:
    """Starts that were solved together share a line for each way in which they ended."""
    is_one_row, texts = len(np.unique(rows)) == 1, []
    for ending, value, new in zip(endings, f.tolist(), is_new.tolist(), strict=True):
        if np.isfinite(value):
            texts.append(_optimum(local_optima, value if is_one_row else None, new))
        else:
            texts.append(
                "came to rest on a bound" if ending is Termination.OPTIMAL else ending.value
            )
    solver = "active-set Newton" if descent is None else "reduced Newton"
    iterations = names.count(
        newton.iterations + (descent.iterations if descent else 0), "iteration"
    )
    for text, number in Counter(texts).items():
        starts, chosen = names.count(number, "start"), rows[np.array(texts) == text]
        note(local_optima, chosen, f"{source}, {starts} | {solver} | up to {iterations} | {text}")


def _optimum(local_optima: LocalOptima, f: float | None, is_new: bool) -> str:
    kind = "a new local optimum" if is_new else KNOWN
    return kind if f is None else f"{kind}, {local_optima.disjunct.sense * f + 0.0:.10g}"
