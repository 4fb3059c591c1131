"""The small jobs of a working day, as whole processes, in units of `run sea_lice` beside them."""

import shlex
from pathlib import Path

from timing import SALMONOPT, process

EXAMPLES = Path(__file__).resolve().parent.parent / "data" / "examples"
JOBS = [
    "sweep sea_lice --vary lice_mortality=0:1:21",
    "sweep sea_lice --vary juvenile_survival=0.001:0.06:31 --set harvest_weight=0.8",
    "sweep escaped_farmed --vary escapees=0:800:41",
    "sweep escaped_farmed --vary growth_rate.native=0.15:0.4:26",
    "sweep economic_yield --vary min_spawners=0:1500:41",
    "sweep economic_yield --vary price.1SW=10:400:40",
    "run harvest_path",
    "run harvest_path --set lice_mortality=0.5 --set discount_rate=0.03",
    "run harvest_path --set lice_mortality=0.95 --set discount_rate=0.2",
    "run harvest_path --set lice_mortality=0.93 --set discount_rate=0.3",
    f"fit '{EXAMPLES / 'spawner_recruit.csv'}' --spawners spawners --recruits recruits",
]

for job in JOBS:
    unit, _ = process([*SALMONOPT, "run", "sea_lice"], 4)
    seconds, _ = process([*SALMONOPT, *shlex.split(job)], 4)
    print(f"{seconds / unit:4.1f} ({seconds:.2f} s)  {job.replace(str(EXAMPLES), 'examples')}")
