"""A thousand draws of 13 stocks in one fishery, against one run, with each row checked by a scan.

Give a case file and a table of its draws, with the same columns, to time those instead.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import SALMONOPT, process

DRAWS, STOCKS = 1000, [f"s{k:02}" for k in range(1, 14)]


def invented(folder: Path) -> tuple[Path, Path]:
    random, shape = np.random.default_rng(0), (DRAWS, len(STOCKS))
    alpha, beta = random.uniform(0.4, 1.4, len(STOCKS)), 10 ** random.uniform(3, 4.3, len(STOCKS))
    drawn = np.hstack([median * random.lognormal(0, 0.35, shape) for median in (alpha, beta)])
    names = [f"{field}.{stock}" for field in ("productivity", "capacity") for stock in STOCKS]
    pd.DataFrame(drawn, columns=names).to_csv(folder / "draws.csv", index=False)
    (folder / "case.toml").write_text(
        f'formulation = "mixed_stock"\n[parameters]\nstocks = {STOCKS}\nrecruitment = "ricker"\n'
        f"productivity = {alpha.tolist()}\ncapacity = {beta.tolist()}\n"
    )
    return folder / "case.toml", folder / "draws.csv"


def seconds(repeats: int, *words: object) -> float:
    return process([*SALMONOPT, *map(str, words)], repeats)[0]


def scanned(draw: np.ndarray) -> float:
    (alpha, beta), rates = np.split(draw[:, None], 2), 1 - np.geomspace(1, 1e-3, 20_001)
    spawners = beta * (1 + np.log(1 - rates) / alpha).clip(0)
    return float((spawners.sum(axis=0) * rates / (1 - rates)).max())


with tempfile.TemporaryDirectory() as name:
    case, draws = sys.argv[1:] or invented(Path(name))
    one = seconds(3, "run", case)
    every = seconds(1, "sweep", case, "--scenarios", draws, "--out", Path(name, "rows.csv"))
    found = pd.read_csv(Path(name, "rows.csv"))["objective"].to_numpy()
    gap = found / np.array([scanned(draw) for draw in pd.read_csv(draws).to_numpy()]) - 1
    print(
        f"{len(found):,} draws: {every:.1f} s, {every / one:.1f} runs. Against the scan, rows are "
        f"{gap.min():+.0e} to {gap.max():+.0e}"
    )
