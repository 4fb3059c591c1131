"""Stocks from other programs' tables."""

from typing import Any

import numpy as np


def from_table(table: Any) -> dict[str, Any]:
    """Beside our own column names, read Ricker fits: `alpha` is ln a, and `beta0` is b."""
    settings: dict[str, Any] = {"recruitment": "ricker"}
    if table.find("stkName"):
        settings["stocks"] = table.texts("stkName")
    if table.find("alpha"):
        settings["productivity"] = table.numbers("alpha").tolist()
        if table.find("beta0"):
            with np.errstate(all="ignore"):
                settings["capacity"] = (table.numbers("alpha") / table.numbers("beta0")).tolist()
    return settings
