"""Words for a sweep's columns and harvest cases, from the model's own declarations."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.modelling.names import MONEY, PRICE
from salmonopt.output.reading import in_words
from salmonopt.studies.optimum.solving import first_branch
from salmonopt.studies.sweep.design import described


class Captions:
    def __init__(self, case: Case, varied: list[str], units: dict[str, str]) -> None:
        self.case, self.varied, self.units = case, varied, units

    @cached_property
    def _meanings(self) -> dict[str, str]:
        found = {name: described(self.case, name).meaning for name in self.varied}
        with suppress(InputError):
            branch = first_branch(self.case)
            found["objective"] = branch.translation.objective_label.meaning
            labels = reader_of(branch).prices.labels
            found |= {kind + k.name: k.meaning for k in labels for kind in (PRICE, MONEY)}
        return found

    def title(self, name: str) -> str:
        if name == "objective":
            return self._meanings.get(name) or "the objective"
        is_price = name.startswith((PRICE, MONEY))
        return f"the price of {in_words(name.partition('.')[2])}" if is_price else in_words(name)

    def axis(self, name: str) -> str:
        meaning, unit = self._meanings.get(name), self.units.get(name)
        words = f"{in_words(name)}: {meaning}" if meaning and name in self.varied else meaning
        return (words or self.title(name)) + (f" ({unit})" if unit else "")

    def of_case(self, label: str) -> tuple[float | None, str]:
        """Its place, if the cases form a scale, and its meaning."""
        legend = getattr(self.case.parameters, "harvest_case_legend", None)
        return legend(label) if legend else (None, "")

    def in_order(self, labels: Iterable[str]) -> list[str]:
        places = {label: self.of_case(label)[0] for label in labels}
        return sorted(places, key=lambda k: (places[k] is None, places[k] or 0, k))
