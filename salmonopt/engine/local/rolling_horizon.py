"""A rolling horizon: IPOPT over a path so long that discounting hides its later years.

At 5% a year, year 1,000 weighs 1e-21 of year 0, far below any tolerance. So the periods are solved
in overlapping windows. The early periods of each are kept, and the next starts where they end.
The polish works period by period in relative terms, and so joins the windows into the optimum of
the whole problem.

Reference: Chand, Hsu and Sethi (2002), "Forecast, solution, and rolling horizons in operations
management problems".
"""

from dataclasses import replace

import numpy as np

from salmonopt.engine.local.ipopt import IpoptRun, IpoptSettings, magnitudes, run_ipopt
from salmonopt.engine.local.zero_states import nearly_empty
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import RollingHorizon
from salmonopt.engine.reformulate.window import Window, period_weights, variable_periods


def run_in_windows(
    nlp: NLP,
    p: np.ndarray,
    start: np.ndarray,
    scale: np.ndarray | None,
    settings: IpoptSettings,
    in_short_steps: bool = False,
) -> IpoptRun:
    """A problem whose weights IPOPT can resolve, as any without periods, takes a single run."""
    # No period is left to a later window while one after it weighs more.
    weights = np.maximum.accumulate(period_weights(nlp, p)[::-1])[::-1]
    kept = RollingHorizon.kept_in_short_steps if in_short_steps else RollingHorizon.kept
    if weights[-1] >= (kept if in_short_steps else RollingHorizon.resolved) * weights[0]:
        return run_ipopt(nlp, p, start, scale, settings)

    bounds, is_state = nlp.bounds_at(p), nlp.structure.is_state
    whole = IpoptRun(start, np.zeros(nlp.m), magnitudes(start, bounds.lower, bounds.upper))
    first, guess, settings = 0, start, IpoptSettings(settings.iterations)
    while True:
        relative = weights / weights[first]
        window = Window(nlp, first, np.flatnonzero(relative >= RollingHorizon.included)[-1])
        fixed = window.parameters(p, whole.x)
        run = run_ipopt(window.nlp, fixed, window.restrict(guess), None, settings)
        _take_up(whole, window, run, fixed)
        if not run.converged or relative[-1] >= kept:
            return whole
        # Stocks may have drifted orders of magnitude from the start, so shift the rest with them.
        of_variable = relative[variable_periods(nlp)]
        last_kept = is_state & (of_variable >= kept) & (of_variable < RollingHorizon.last * kept)
        if last_kept.any():
            drift = np.quantile((whole.x / start)[last_kept], RollingHorizon.drift_quantile)
            guess = np.where(is_state, drift * start, start)
        if (last_kept & nearly_empty(nlp, whole.x)).any():
            settings = replace(settings, tolerance=RollingHorizon.tolerance_among_ties)
        first = int(np.flatnonzero(relative < kept)[0])


def _take_up(whole: IpoptRun, window: Window, run: IpoptRun, fixed: np.ndarray) -> None:
    """Overwrite the window's part of the whole path."""
    solved = replace(Points.at(run.x[None], fixed[None], len(run.y)), y=run.y[None])
    restored = window.restore(solved)
    whole.x, whole.y = restored.x[0], np.where(window.constraints, restored.y[0], whole.y)
    whole.scale[window.variables] = run.scale
    whole.status, whole.iterations = run.status, max(whole.iterations, run.iterations)
