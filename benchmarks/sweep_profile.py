"""Where the time of the sea_lice map goes, beside what 100 times the CasADi loop would allow."""

import gc
import os
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import peers
from timing import SALMONOPT, process, timed

import salmonopt
from salmonopt.engine.search import continuation, search
from salmonopt.studies.sweep import chunks
from salmonopt.studies.sweep.results import Rows

VARY, ROWS, REPEATS = {"lice_mortality": "0:0.95:200", "harvest_weight": "0.3:1:200"}, 40_000, 5
STAGES = {
    "cold starts": [(continuation, "cold_start")],
    "warm starts and their checks": [(continuation, "_warm_start")],
    "looking for other optima": [(search, "try_sources"), (search, "audit")],
    "values, prices and cases": [(chunks, "record_search")],
    "writing the CSV": [(Rows, "write_csv")],
}
spent: Counter[str] = Counter()


def clock(stage: str, owner: Any, name: str) -> None:
    plain = getattr(owner, name)

    def clocked(*arguments: Any) -> Any:
        start = time.perf_counter()
        found = plain(*arguments)
        spent[stage] += time.perf_counter() - start
        return found

    setattr(owner, name, clocked)


for stage, places in STAGES.items():
    for place in places:
        clock(stage, *place)
gc.set_threshold(600_000)  # as the command does
runs = []
with tempfile.TemporaryDirectory() as folder:
    for _ in range(REPEATS):
        spent.clear()
        whole, result = timed(
            lambda: salmonopt.sweep("sea_lice", vary=VARY, out=Path(folder, "x.csv")), 1
        )
        runs.append((whole, dict(spent) | {"the rest": whole - spent.total()}))
start_up, _ = process([*SALMONOPT, "sweep", "sea_lice", "--vary", "lice_mortality=0"], REPEATS)
peer, sample = peers.sea_lice(), result.frame[:: ROWS // 300].to_dict("records")
loop = timed(lambda: [peer(row) for row in sample])[0] / len(sample) * ROWS
for stage, seconds in ({"start-up, to a sweep of one row": start_up} | min(runs)[1]).items():
    print(f"{seconds:5.2f} s, {1e4 * seconds / loop:3.0f}% of the allowance: {stage}")
print(f"{loop / 100:5.2f} s: a hundredth of the loop")
