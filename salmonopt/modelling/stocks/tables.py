"""Stocks from other programs' tables, each read as the model that its row declares."""

import math
import re
from functools import cache
from typing import Any

from salmonopt.errors import InputError

OWN_CURVES = {"ricker": "ricker", "bevertonholt": "beverton_holt", "hatchery": "hatchery"}
# samSim's models that are a Ricker curve in equilibrium: the columns for ln a, and those for b.
RICKER_FORMS = {
    "ricker": (["alpha"], ["beta0"]),
    "rickersurv": (["alpha", "coef1", "covarInit"], ["beta0"]),
    "larkin": (["larkAlpha"], ["larkBeta0", "larkBeta1", "larkBeta2", "larkBeta3"]),
}
READINGS = {
    "rickersurv": "rickerSurv rows are read at the survival covarInit, so that ln a is "
    "alpha + coef1·ln(covarInit)",
    "larkin": "larkin rows are read at a steady escapement, so that ln a is larkAlpha and b is "
    "the sum of larkBeta0 to larkBeta3. Their cycles are left out, by policy too",
}
MODEL_HEADER = re.compile(r"(sr|stockrecruit(ment)?|recruitment)?(model|curve)(type|name|form)?")
MODEL_NAME = re.compile(r"ricker|larkin|bev(erton)?holt|bh$|hockey|shepherd|cushing|deriso")


def from_table(table: Any) -> dict[str, Any]:
    """Beside our own column names, read samSim's fits, in which `alpha` is ln a and `beta0` b."""
    settings: dict[str, Any] = {"recruitment": "ricker"}
    if table.find("stkName"):
        settings["stocks"] = table.texts("stkName")
    models = _declared_models(table)
    if any(map(table.find, ("alpha", "larkAlpha"))):
        if not table.find("productivity"):
            return settings | _ricker_fits(table, models)
        if table.find("beta0") and not table.find("capacity"):
            raise InputError(f"{table.path} has both alpha and productivity. Keep one of them.")
    if models and not table.find("recruitment"):
        _require_among(table, models, OWN_CURVES, "productivity and capacity")
        settings["recruitment"] = [OWN_CURVES[_key(model)] for model in models]
    return settings


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def _declares_models(table: Any, column: str) -> bool:
    if column == table.find("recruitment") or MODEL_HEADER.fullmatch(_key(column)):
        return any(table.texts(column))
    if column in map(table.find, ("stock", "stocks", "name", "stkName")):
        return False
    texts = [text for text in table.texts(column) if text]
    curves = [text for text in texts if len(text.split()) < 3 and MODEL_NAME.match(_key(text))]
    return len(curves) > len(texts) / 2


def _declared_models(table: Any) -> list[str]:
    """Each row's model as it is typed, or nothing if no column declares one."""
    unique = [column for column in table.columns if table.columns.count(column) == 1]
    columns = [table.texts(column) for column in unique if _declares_models(table, column)]
    models = []
    for row, texts in enumerate(zip(*columns, strict=True)):
        named = list({_key(text): text for text in texts if text}.values())
        if len(named) != 1:
            problem = f"two models, {named[0]} and {named[1]}" if named else "no model"
            raise InputError(f"{table.where(row)} names {problem}; it must name one.")
        models += named
    return models


def _require_among(table: Any, models: list[str], known: dict[str, Any], columns: str) -> None:
    for row, model in enumerate(models):
        if _key(model) not in known:
            raise InputError(
                f"{table.where(row)}: the model '{model}' cannot be read from {columns}. It must "
                f"be one of {', '.join(OWN_CURVES.values())} with productivity and capacity, or "
                "one of ricker, rickerSurv, larkin with samSim's columns."
            )


def _ricker_fits(table: Any, models: list[str]) -> dict[str, Any]:
    _require_among(table, models, RICKER_FORMS, "alpha and beta0")
    numbers = cache(table.numbers)

    def values(row: int, model: str, names: list[str]) -> list[float]:
        for name in names:
            if not table.find(name) or math.isnan(numbers(name)[row]):
                raise InputError(f"{table.where(row)}: {model} needs a value of {name}.")
        return [float(numbers(name)[row]) for name in names]

    if not models and table.find("coef1"):
        for row in (abs(numbers("coef1")) > 0).nonzero()[0]:
            raise InputError(
                f"{table.where(row)} has a coef1 but names no model. Add a column 'model' that "
                "says rickerSurv or ricker."
            )
    used = {_key(model) for model in models}
    # Ricker stocks with no b take their capacity from a column of that name, or from the case.
    gives_b = table.find("beta0") or used - {"ricker"}
    productivity, capacity = [], []
    for row, model in enumerate(models or ["ricker"] * len(table)):
        for_a, for_b = RICKER_FORMS[_key(model)]
        log_a, *survival_term = values(row, model, for_a)
        if survival_term:
            coefficient, survival = survival_term
            if survival <= 0:
                raise InputError(f"{table.where(row, 'covarInit')}: a survival must be above 0.")
            log_a += coefficient * math.log(survival)
        if log_a <= 0:
            raise InputError(
                f"{table.where(row)}: ln a is {log_a:.3g} by {model}, so this stock cannot "
                "replace itself even unfished. Take its row out."
            )
        productivity.append(log_a)
        if gives_b:
            b = sum(values(row, model, for_b))
            if b <= 0:
                raise InputError(f"{table.where(row)}: {' + '.join(for_b)} must be above 0.")
            capacity.append(log_a / b)
    table.notes += [f"{table.path}: {text}." for model, text in READINGS.items() if model in used]
    return {"productivity": productivity} | ({"capacity": capacity} if capacity else {})
