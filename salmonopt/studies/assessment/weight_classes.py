"""The three weight classes of the catch statistics, and their standard exploitation rates."""

import re

from salmonopt.studies.assessment.uncertainty import Triangle

CLASSES = ("small", "medium", "large")
STANDARD_KG = {"small": 2.0, "medium": 4.0, "large": 8.0}
RIVER_SIZES = ("small", "medium", "large")
PRESSURES = ("very low", "low", "medium", "high")

_OTHER_NAMES = {
    **dict.fromkeys(["<3", "under3", "smålaks"], "small"),
    **dict.fromkeys(["3-7", "3–7", "3to7", "mellomlaks"], "medium"),
    **dict.fromkeys([">7", "over7", "storlaks"], "large"),
}

# Table 1 of Forseth et al. (2013), in percent: a small, a medium and a large river.
_TABLE_1 = {
    ("small", "very low"): ((25, 35, 45), (25, 35, 45), (15, 20, 25)),
    ("small", "low"): ((40, 50, 60), (40, 45, 60), (20, 35, 45)),
    ("small", "medium"): ((50, 60, 70), (50, 55, 70), (30, 45, 55)),
    ("small", "high"): ((60, 70, 80), (60, 65, 80), (40, 55, 65)),
    ("medium", "very low"): ((10, 20, 30), (10, 15, 25), (10, 15, 20)),
    ("medium", "low"): ((20, 30, 50), (20, 30, 50), (20, 25, 35)),
    ("medium", "medium"): ((30, 40, 60), (30, 40, 60), (30, 35, 45)),
    ("medium", "high"): ((40, 50, 70), (40, 50, 70), (40, 45, 55)),
    ("large", "very low"): ((5, 10, 20), (5, 10, 15), (5, 10, 15)),
    ("large", "low"): ((10, 20, 30), (10, 20, 35), (10, 20, 35)),
    ("large", "medium"): ((20, 30, 50), (20, 30, 45), (20, 30, 45)),
    ("large", "high"): ((30, 40, 60), (30, 40, 55), (30, 40, 55)),
}


def class_named(text: str) -> str | None:
    name = re.sub(r"\s|kg$", "", text.lower())
    return name if name in CLASSES else _OTHER_NAMES.get(name)


def standard_exploitation(weight_class: str, river_size: str, pressure: str) -> Triangle:
    percents = _TABLE_1[weight_class, pressure][RIVER_SIZES.index(river_size)]
    return Triangle(*(percent / 100 for percent in percents))
