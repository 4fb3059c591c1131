"""The response of each value and price to each parameter of a case, by name."""

import math
from collections.abc import Sequence

import numpy as np

from salmonopt.engine.local.results import Optimum
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.engine.sensitivity.responses import response_across, responses_to
from salmonopt.modelling.names import PRICE
from salmonopt.studies.optimum.rebuilding import Rebuilder


def responses(
    rebuilder: Rebuilder, optimum: Optimum, names: Sequence[str]
) -> dict[str, dict[str, float]]:
    """NaN for a structural parameter at which the model changes form."""
    reader = reader_of(rebuilder.disjunct)
    columns = ["objective", *(label.name for label in reader.values.labels)]
    columns += [PRICE + label.name for label in reader.prices.labels]
    found = dict.fromkeys(names, np.zeros(len(columns)))
    if plain := [k for k in names if k in rebuilder.positions and k not in rebuilder.structural]:
        positions = [rebuilder.positions[name] for name in plain]
        found |= zip(plain, responses_to(rebuilder.disjunct, optimum, positions), strict=True)
    for name in set(names) & set(rebuilder.structural):
        tried = (
            response_across(models, optimum, step) for step, models in rebuilder.stencils(name)
        )
        found[name] = next(
            (row for row in tried if row is not None), np.full(len(columns), math.nan)
        )
    return {name: dict(zip(columns, row.tolist(), strict=True)) for name, row in found.items()}
