"""What spawners and recruits are counted in, measured against a life history."""

import re
from dataclasses import dataclass

import numpy as np

from salmonopt.errors import InputError, suggest
from salmonopt.studies.assessment.limits import EGGS_PER_KG

OF_ADULTS = ("fish", "females", "kg", "kg_females", "eggs", "eggs_per_m2")
SMOLTS = "smolts"


@dataclass(frozen=True)
class Run:
    """By age class: the adults that one pre-adult gives if none is caught, and what they are."""

    fish: np.ndarray
    weight: np.ndarray
    female_share: np.ndarray | None


@dataclass(frozen=True)
class Unit:
    size: float
    kind: str

    def __str__(self) -> str:
        return self.kind if self.size == 1 else f"units of {self.size:g} {self.kind}"

    def per_pre_adult(self, run: Run, wetted_area: float | None) -> float:
        """How many of this unit one pre-adult amounts to."""
        if self.kind == SMOLTS:
            return 1 / self.size
        amounts = run.fish * (1 if self.kind in ("fish", "females") else run.weight)
        if self.kind not in ("fish", "kg"):
            if run.female_share is None or not run.female_share @ run.fish > 0:
                raise InputError(f"The unit {self.kind} needs a female_share in the base case.")
            amounts = amounts * run.female_share
        if self.kind.startswith("eggs"):
            amounts = amounts * EGGS_PER_KG
        if self.kind == "eggs_per_m2":
            if not wetted_area:
                raise InputError("The unit eggs_per_m2 needs --wetted-area.")
            amounts = amounts / wetted_area
        return float(amounts.sum()) / self.size


def unit_in(option: str, text: str, kinds: tuple[str, ...]) -> Unit:
    """From a kind, or from a multiple of one such as "1000 fish"."""
    match = re.fullmatch(r"(?:([1-9]\d{0,12}(?:e\d)?)[\s_]*)?(.*)", str(text).strip().lower(), re.S)
    size, kind = (match[1], re.sub(r"[\s-]+", "_", match[2])) if match else (None, text)
    if kind not in kinds:
        raise InputError(
            f"{option} was given '{text}'; write a unit, or a multiple such as '1000 fish'. "
            f"{suggest(kind, kinds)}"
        )
    return Unit(float(size or 1), kind)
