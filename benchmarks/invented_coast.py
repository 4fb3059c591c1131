"""A random coast with any number of rivers."""

from pathlib import Path

import numpy as np

CLASSES, FISHERIES = ("small", "medium", "large"), 18


def invented(folder: Path, count: int) -> Path:
    """Each fishery takes fish of the rivers near it, as along a real coast."""
    random = np.random.default_rng(count)
    rivers = ["river,weight_class,run_kg,female_share,river_catch_kg,limit_kg"]
    sea = ["fishery,river,weight_class,catch_kg"]
    for river in range(count):
        runs = random.uniform(0.2, 1, 3) * 10 ** random.uniform(2, 4.3)
        females = random.uniform([0.1, 0.6, 0.4], [0.35, 0.8, 0.6])
        limit = 0.65 * runs @ females * random.uniform(0.4, 1.6)
        nearest = river * (FISHERIES - 1) // count
        for name, run, share in zip(CLASSES, runs, females, strict=True):
            rivers.append(
                f"R{river},{name},{run},{share},{run * random.uniform(0.1, 0.35)},{limit}"
            )
            for fishery in (nearest, nearest + 1):
                sea.append(f"F{fishery},R{river},{name},{run * random.uniform(0, 0.08)}")
    (folder / "rivers.csv").write_text("\n".join(rivers))
    (folder / "sea.csv").write_text("\n".join(sea))
    case = folder / "coast.toml"
    case.write_text(
        'formulation = "coast"\n[parameters]\nrivers = "rivers.csv"\nsea_catches = "sea.csv"\n'
    )
    return case
