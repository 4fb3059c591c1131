"""Values that make no economic sense, judged by their declared names and units."""

import math

COUNTED = {"fish", "weighted fish", "kg", "days", "effort"}


def sensible_range(name: str, unit: str) -> tuple[float, float]:
    if unit == "share":
        return 0, 1
    is_price = name.partition(".")[0].split("_")[-1] == "price"
    return (0 if is_price or unit in COUNTED else -math.inf), math.inf


def senseless(name: str, is_too_high: bool) -> str:
    what = "above 1" if is_too_high else "negative"
    return f"{name} is {what}, which makes no economic sense. A limit on it may be missing."
