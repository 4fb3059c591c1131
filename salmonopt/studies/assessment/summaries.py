"""Across rivers: mean attainment, the spread of advice, and a paired comparison of two periods."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from salmonopt.studies.assessment.rivers import RiverResult


@dataclass
class YearSummary:
    year: int
    rivers: int
    attainment: float
    attainment_weighted: float
    advice: Counter[int | None]


@dataclass
class Comparison:
    """The test's fields are None where the differences have no spread to test against."""

    before: range
    after: range
    rivers: int
    mean_before: float
    mean_after: float
    change: float
    change_low: float | None = None
    change_high: float | None = None
    t: float | None = None
    p_value: float | None = None


def _counted_once(rivers: Sequence[RiverResult], years: Sequence[int]) -> list[RiverResult]:
    """The rivers assessed in all these years, less tributaries that one of them includes."""
    present = {river.id: river for river in rivers if all(year in river.years for year in years)}
    whole = [river for river in present.values() if river.part_of not in present]
    return whole or list(present.values())


def by_year(rivers: Sequence[RiverResult]) -> list[YearSummary]:
    summaries = []
    for year in sorted({year for river in rivers for year in river.years}):
        results = [river.years[year] for river in _counted_once(rivers, [year])]
        attainments = [result.attainment for result in results]
        summaries.append(
            YearSummary(
                year,
                len(results),
                fmean(attainments),
                fmean(attainments, [result.limit for result in results]),
                Counter(result.advice for result in results),
            )
        )
    return summaries


def compare_periods(
    rivers: Sequence[RiverResult], before: range, after: range
) -> Comparison | None:
    """A paired t-test on mean attainment, over the rivers assessed in every year of both."""
    pairs = [
        [fmean(river.years[year].attainment for year in period) for period in (before, after)]
        for river in _counted_once(rivers, [*before, *after])
    ]
    return paired_test(pairs, before, after)


def paired_test(pairs: Sequence[Sequence[float]], before: range, after: range) -> Comparison | None:
    """Each pair is one river's mean in the two periods."""
    if not pairs:
        return None
    changes = [second - first for first, second in pairs]
    first, second = (fmean(means) for means in zip(*pairs, strict=True))
    comparison = Comparison(before, after, len(pairs), first, second, fmean(changes))
    if len(pairs) > 1 and (error := stdev(changes) / math.sqrt(len(pairs))) > 1e-12:
        from scipy.special import stdtr, stdtrit

        margin = float(stdtrit(len(pairs) - 1, 0.975)) * error
        comparison.change_low = comparison.change - margin
        comparison.change_high = comparison.change + margin
        comparison.t = comparison.change / error
        comparison.p_value = float(2 * stdtr(len(pairs) - 1, -abs(comparison.t)))
    return comparison
