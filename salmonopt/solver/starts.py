"""Choosing starting points: the peaks of a formulation's scans, and a seeded spread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonopt.solver.measures import TOLERANCE, worst
from salmonopt.solver.program import Program

Scan = Mapping[str, Any]
MOST_PEAKS = 8
SPREAD = 11
LARGE_MODEL = 300  # variables; beyond it a blind start costs much and finds little


@dataclass
class Starts:
    first: list[np.ndarray]  # all of these are tried
    spare: list[np.ndarray]  # these only until one works
    best_seen: float  # the least f at any feasible point of the scans


def lay_out(scans: Sequence[Scan], names: Sequence[str]) -> list[np.ndarray]:
    """Each scan as a row for each point, with NaN columns for the variables it leaves out."""
    laid = []
    for scan in scans:
        given = {k: np.atleast_1d(scan[name]) for k, name in enumerate(names) if name in scan}
        points = np.full((max(map(len, given.values()), default=1), len(names)), np.nan)
        for k, values in given.items():
            points[:, k] = np.where(np.isnan(values), np.inf, values)  # a gap, not an omission
        laid.append(points)
    return laid


def choose(
    program: Program, p: np.ndarray, scans: Sequence[np.ndarray], initial: np.ndarray
) -> Starts:
    lower, upper = (bound[0] for bound in program.bounds(p[None])[:2])
    centre = np.clip(np.where(np.isnan(initial), _inside(lower, upper), initial), lower, upper)
    centre = np.where(program.positive & (centre <= 0), _inside(lower, upper), centre)
    peaks: list[tuple[float, float, np.ndarray]] = []
    along: list[np.ndarray] = []
    best_seen, trusted = np.inf, True
    for scan in scans:
        points = np.where(np.isnan(scan), centre, scan)
        usable = (np.isfinite(points) & ~(program.positive & (points <= 0))).all(axis=1)
        points = np.clip(points, lower, upper)
        f, off_balance, over_limit = _judge(program, p, points)
        usable &= np.isfinite(f + off_balance + over_limit)
        if not usable.any():
            continue
        trusted &= not np.isnan(scan).any() and np.median(off_balance[usable]) < 1e-6
        allowed = usable & (over_limit <= TOLERANCE)
        best_seen = f.min(initial=best_seen, where=allowed & (off_balance <= TOLERANCE / 1000))
        height = (
            np.where(allowed, f, np.inf) if allowed.any() else np.where(usable, over_limit, np.inf)
        )
        padded = np.r_[np.inf, height, np.inf]
        for k in np.flatnonzero((height < padded[:-2]) & (height <= padded[2:])):
            peaks.append((0 if allowed[k] else over_limit[k], f[k], points[k]))
        along += list(points[usable])
    peaks.sort(key=lambda peak: peak[:2])
    first = [point for _, _, point in peaks[:MOST_PEAKS]]
    spread = (
        [along[k] for k in sorted({int(share * len(along)) for share in (0.1, 0.5, 0.9)})]
        if len(along) > 1
        else []
    )
    blind = _scattered(first[0] if first else centre, lower, upper)
    if not scans:
        return Starts([centre, *blind], [], best_seen)
    if not trusted:  # the model was edited, and the scans describe the one it came from
        return Starts(first + spread + blind[:4], blind[4:], best_seen)
    return Starts(first, spread + (blind[:2] if first else [centre, *blind[:2]]), best_seen)


def _judge(program: Program, p: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """f, and the largest relative violation of the equalities and of the inequalities."""
    f, g, _, jacobian = program.first_order(points, np.broadcast_to(p, (len(points), len(p))))
    rows, columns = program.jacobian_pattern
    size = np.abs(g) + 1e-300
    np.add.at(size.T, rows, np.abs(jacobian * points[:, columns]).T)
    bounds = program.bounds(p[None])
    violation = np.maximum(bounds.row_lower - g, g - bounds.row_upper) / size
    return f[:, 0], worst(violation[:, program.equality]), worst(violation[:, ~program.equality])


def _inside(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    below, above = np.isfinite(lower), np.isfinite(upper)
    choices = [
        (lower + upper) / 2,
        lower + np.maximum(abs(lower), 1),
        upper - np.maximum(abs(upper), 1),
    ]
    return np.select([below & above, below, above], choices, 1.0)


def _scattered(centre: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> list[np.ndarray]:
    """Points across each bounded range, and across orders of magnitude where there is none."""
    count = SPREAD if len(centre) <= LARGE_MODEL else 1
    random = np.random.default_rng(0)
    shares = (random.permuted(np.tile(np.arange(count), (len(centre), 1)), axis=1).T + 0.5) / count
    below, above = np.isfinite(lower), np.isfinite(upper)
    points = []
    for share, power in zip(shares, (0, 1, -1, 2, 0, 3, 0.5, 4, -2, 5, 6), strict=False):
        stretch = 10.0 ** (power + share - 0.5)
        reach = np.maximum(abs(centre), 1)
        choices = [
            lower + share * (upper - lower),
            lower + np.where(centre > lower, centre - lower, 1) * stretch,
            upper - np.where(centre < upper, upper - centre, 1) * stretch,
        ]
        unbounded = centre + (4 * share - 2) * reach * 2.0**power
        points.append(np.select([below & above, below, above], choices, unbounded))
    return points
