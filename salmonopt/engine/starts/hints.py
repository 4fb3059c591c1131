"""Starts from a formulation's hints: the best local peaks of the objective along its scans."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Multistart, Tolerance

Scan = Mapping[str, np.ndarray]  # values along one line, all of one length, by variable


def peaks_of_scans(
    nlp: NLP, p: np.ndarray, scans: Sequence[Scan], names: Sequence[str], centre: np.ndarray
) -> list[np.ndarray]:
    """What a scan leaves out is at `centre`. One with no feasible point gives its nearest."""
    bounds = nlp.bounds_at(p)
    peaks: list[tuple[float, float, np.ndarray]] = []
    for scan in scans:
        given = {k: scan[name] for k, name in enumerate(names) if name in scan}
        points = np.tile(centre, (max(map(len, given.values()), default=1), 1))
        for k, values in given.items():
            points[:, k] = values
        usable = (np.isfinite(points) & ~(nlp.positive & (points <= 0))).all(axis=1)
        points = bounds.clip(points)
        found = nlp.violations(points, p)
        usable &= np.isfinite(found.f + found.worst)
        feasible = usable & (found.inequalities <= Tolerance.kkt)
        counted, measure = (feasible, found.f) if feasible.any() else (usable, found.inequalities)
        level = np.where(counted, measure, np.inf)
        padded = np.r_[np.inf, level, np.inf]
        for k in np.flatnonzero((level < padded[:-2]) & (level <= padded[2:])).tolist():
            peaks.append((0 if feasible[k] else found.inequalities[k], found.f[k], points[k]))
    peaks.sort(key=lambda peak: peak[:2])
    return [point for _, _, point in peaks[: Multistart.hints]]
