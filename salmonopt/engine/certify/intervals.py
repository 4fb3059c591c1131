"""Interval arithmetic: the range of an operation, given the ranges of its arguments.

Rounding is not directed, since the ranges are only compared with orders of magnitude.

Reference: Moore, Kearfott and Cloud (2009), "Introduction to Interval Analysis".
"""

import math

import numpy as np

Interval = tuple[float, float]


def product(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0 for a in first for b in second]
    return min(corners), max(corners)


def absolute(ends: Interval) -> Interval:
    return max(ends[0], -ends[1], 0), max(-ends[0], ends[1])


def power(ends: Interval, exponent: float) -> Interval:
    if exponent % 2 == 0:
        ends = absolute(ends)
    elif exponent % 1:
        ends = max(ends[0], 0), max(ends[1], 0)
    elif exponent < 0 and ends[0] < 0 <= ends[1]:
        return -math.inf, math.inf
    low, high = sorted(_finite_if(end != 0, end, np.power(end + 0.0, exponent)) for end in ends)
    return low, high


def exp(ends: Interval) -> Interval:
    low, high = (_finite_if(True, end, np.exp(end)) for end in ends)
    return low, high


def log(ends: Interval) -> Interval:
    low, high = (math.log(end) if end > 0 else -math.inf for end in ends)
    return low, high


def _finite_if(is_defined: bool, argument: float, value: float) -> float:
    """An end that overflows is huge, which must not pass for having no end."""
    return float(np.nan_to_num(value) if is_defined and math.isfinite(argument) else value)
