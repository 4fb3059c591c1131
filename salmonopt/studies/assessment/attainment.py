"""One river's year by Monte Carlo: spawning females against the limit, and the room for catch."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from salmonopt.studies.assessment.advice import TARGET
from salmonopt.studies.assessment.evidence import Evidence
from salmonopt.studies.assessment.uncertainty import Sampler, Triangle, ranked

RELEASE_MORTALITY = Triangle(0.04, 0.07, 0.15)
RECAPTURE = 0.2  # a released fish is caught again at this fraction of the share caught


@dataclass
class Simulation:
    """One value for each draw."""

    spawners: np.ndarray  # kg of females
    limit: np.ndarray
    catch_room: np.ndarray  # the kg killed at which spawners fall to the limit; 0 if already below


@dataclass
class ClassDraws:
    female: np.ndarray
    wild: np.ndarray | float  # the share of the catch that is not farmed
    survivors: np.ndarray  # kg of both sexes after fishing
    spawners: np.ndarray  # kg of females less broodstock, which may take it below 0


def simulate(evidence: Sequence[Evidence], limit: Triangle, sampler: Sampler) -> Simulation:
    limits = sampler.triangular("limit", limit)
    classes = [draw_class(item, sampler) for item in evidence]
    spawners = np.zeros(sampler.draws)
    for draws in classes:
        spawners += np.maximum(draws.spawners, 0.0)
    return Simulation(spawners, limits, _catch_room(evidence, classes, limits))


def largest_catch(catch_rooms: Sequence[np.ndarray], catches: Sequence[float]) -> float:
    """The largest mean yearly catch at which the mean probability of these years meets the target.

    It is spread over the years as `catches` were, so it falls short of them just when the target
    was missed. If a year had no catch there is nothing to scale, and the years share equally,
    unless the actual catches met the target and were larger.
    """
    scales = [fmean(catches) / catch if all(catches) else 1.0 for catch in catches]
    pooled = np.concatenate([room * scale for room, scale in zip(catch_rooms, scales, strict=True)])
    largest = ranked(pooled, int(len(pooled) * (1 - TARGET)))
    met = fmean(np.mean(room > catch) for room, catch in zip(catch_rooms, catches, strict=True))
    return max(largest, fmean(catches)) if met >= TARGET and not all(catches) else largest


def draw_class(item: Evidence, sampler: Sampler) -> ClassDraws:
    name = item.weight_class
    female = sampler.triangular(f"female {name}", item.female)
    share = sampler.triangular(f"share {name}", item.share)
    wild: np.ndarray | float = 1 - item.farmed.mode
    if item.farmed.low < item.farmed.high:
        wild = 1 - sampler.triangular(f"farmed {name}", item.farmed)
    killed = item.killed_kg * wild
    if item.counted_kg:
        survivors = item.counted_kg / share
    elif item.released_kg:
        released = item.released_kg - item.released_kg * RECAPTURE * share
        deaths = released * sampler.triangular("release mortality", RELEASE_MORTALITY)
        survivors = (killed + released) / share - killed - deaths
    else:
        survivors = killed / share - killed
    return ClassDraws(female, wild, survivors, survivors * female - item.broodstock_kg)


def _catch_room(
    evidence: Sequence[Evidence], classes: Sequence[ClassDraws], limits: np.ndarray
) -> np.ndarray:
    """Scale the killed catch of every class by one factor, for as long as the class has fish.

    The run, the deaths after release and the broodstock stay as they were. A year with no
    killed catch is fished in the proportions of its run.
    """
    pattern, taken = [item.killed_kg for item in evidence], 1.0
    if not any(pattern):
        pattern, taken = [max(float(draws.survivors.mean()), 0.0) for draws in classes], 0.0
    shortfall, fished = limits, []
    for kg, draws in zip(pattern, classes, strict=True):
        wild_kg = kg * draws.wild
        if np.count_nonzero(wild_kg):
            fished.append((kg, wild_kg, draws))
        else:
            shortfall = shortfall - np.maximum(draws.spawners, 0.0)
    # Spawners are a sum of terms max(0, a - b·factor): the largest of the sums over subsets of
    # the classes. So they meet the limit at the largest of the subsets' linear solutions.
    subsets: list[tuple[np.ndarray, np.ndarray]] = []
    for _, wild_kg, draws in fished:
        loss = np.maximum(wild_kg * draws.female, 1e-200)
        subsets += [(surplus + draws.spawners, slope + loss) for surplus, slope in subsets]
        subsets.append((draws.spawners - shortfall, loss))
    increase = np.full(len(limits), -taken)
    for surplus, slope in subsets:
        np.maximum(increase, surplus / slope, out=increase)
    increase[shortfall < 0] = np.inf
    room = np.zeros(len(limits))
    for kg, wild_kg, draws in fished:
        room += kg * (taken + np.minimum(increase, np.maximum(draws.survivors, 0.0) / wild_kg))
    return room
