"""Reading the year of each part of a model from its `Timeline`."""

from typing import Any

from salmonopt.engine.nlp.structure import NO_PERIOD


class Periods:
    """A part has a year if the years are its first index, or that of a Block around it."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._timeline: Any = getattr(model, "timeline", None)
        self.exist = self._timeline is not None
        self._is_by_year: dict[int, bool] = {}

    def year_of(self, item: Any) -> Any:
        """None if it has none."""
        while self.exist and item is not None and item is not self._model:
            if self._has_years_first(item.parent_component()):
                index = item.index()
                return index[0] if isinstance(index, tuple) else index
            item = item.parent_block()
        return None

    def _has_years_first(self, component: Any) -> bool:
        if id(component) not in self._is_by_year:
            first = next(iter(component.index_set().subsets())) if component.is_indexed() else None
            years = self._timeline.years
            self._is_by_year[id(component)] = first is years or (
                getattr(first, "domain", None) is years
            )
        return self._is_by_year[id(component)]

    def position_of(self, item: Any) -> int:
        year = self.year_of(item)
        return NO_PERIOD if year is None else int(self._timeline.years.ord(year)) - 1

    def discount_factor_of(self, item: Any) -> Any:
        year = self.year_of(item)
        return 1 if year is None else self._timeline.discount_factor[year]

    def reports(self, year: Any) -> bool:
        return year is None or bool(self._timeline.years.ord(year) <= self._timeline.reported)
