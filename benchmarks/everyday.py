"""The small jobs of a working day, as whole processes, in units of `run sea_lice` beside them."""

import shlex
from pathlib import Path
from statistics import median

from timing import SALMONOPT, process

EXAMPLES = Path(__file__).resolve().parent.parent / "data" / "examples"
REPEATS = 7
JOBS = [
    "sweep sea_lice --vary lice_mortality=0:1:21",
    "sweep sea_lice --vary juvenile_survival=0.001:0.06:31 --set harvest_weight=0.8",
    "sweep escaped_farmed --vary escapees=0:800:41",
    "sweep escaped_farmed --vary growth_rate.native=0.15:0.4:26",
    "sweep economic_yield --vary min_spawners=0:1500:41",
    "sweep economic_yield --vary price.1SW=10:400:40",
    "sweep sea_lice --vary lice_mortality=0:1:50 --vary harvest_weight=0.3:1:30",
    "sweep escaped_farmed --vary escapees=4:800:50 --vary interbreeding.native=1:10:30",
    "run harvest_path",
    "run harvest_path --set lice_mortality=0.5 --set discount_rate=0.03",
    "run harvest_path --set lice_mortality=0.95 --set discount_rate=0.2",
    "run harvest_path --set lice_mortality=0.93 --set discount_rate=0.3",
    "run harvest_path --set lice_mortality=0.999 --set discount_rate=0.1",
    "run harvest_path --set lice_mortality=0.97 --set discount_rate=0.3 --set recruitment=ricker",
    "run escaped_farmed_path",
    "run escaped_farmed --ranges",
    "policy mixed_stock",
    f"fit '{EXAMPLES / 'spawner_recruit.csv'}' --spawners spawners --recruits recruits",
    f"fit '{EXAMPLES / 'spawner_recruit.csv'}' --by river --errors ar1",
]

for job in JOBS:
    commands = [*SALMONOPT, "run", "sea_lice"], [*SALMONOPT, *shlex.split(job)]
    pairs = [[process(command, 1)[0] for command in commands] for _ in range(REPEATS)]
    ratio = median(seconds / unit for unit, seconds in pairs)
    print(f"{ratio:4.1f}  {job.replace(str(EXAMPLES), 'examples')}")
