"""How mixed_stock grows with its stocks, and harvest_path with its years."""

import numpy as np
from timing import SALMONOPT, process, timed

import salmonopt


def stocks(count: int) -> dict[str, object]:
    random = np.random.default_rng(count)
    return {
        "stocks": [f"stock {k}" for k in range(count)],
        "recruitment": "ricker",
        "productivity": random.uniform(0.5, 2.2, count),
        "capacity": 10 ** random.uniform(-2, 1, count),
    }


# Processes go first: a child's peak memory counts what its parent held when it started.
_, idle = process([*SALMONOPT, "run", "sea_lice"], 1)
memory = {
    years: process([*SALMONOPT, "run", "harvest_path", "--set", f"years={years}"], 1)[1] - idle
    for years in (100, 1000)
}

few, many = (
    timed(lambda count=count: salmonopt.run("mixed_stock", stocks(count)))[0] for count in (18, 180)
)
print(f"mixed_stock: 18 stocks {few:.2f} s, 180 stocks {many:.2f} s, ratio {many / few:.1f}")

short, long = (
    timed(lambda years=years: salmonopt.run("harvest_path", years=years), 2)[0]
    for years in (100, 1000)
)
print(f"harvest_path: 100 years {short:.1f} s, 1,000 years {long:.1f} s, ratio {long / short:.1f}")
print(
    f"memory beyond start-up: {memory[100]:.0f} MB and {memory[1000]:.0f} MB, ratio "
    f"{memory[1000] / memory[100]:.1f}"
)
