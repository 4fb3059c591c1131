"""Maps and wide samples, as whole processes, against a loop over CasADi's own IPOPT."""

import csv
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import peers
from timing import SALMONOPT, process, timed

LICE = "sea_lice --vary lice_mortality=0:0.95:{} --vary harvest_weight=0.3:1:200"
ESCAPED = "escaped_farmed --vary escapees=4:800:200 --vary interbreeding.native=1:10:200"
WIDE = """formulation = "sea_lice"
[distributions]
density_scale = { lognormal = [300, 2.7] }
recruits_per_spawner = { lognormal = [400, 1] }
juvenile_survival = { uniform = [0.01, 0.2] }
lice_mortality = { uniform = [0, 0.9] }
harvest_weight = { uniform = [0.3, 1] }
price.1SW = { lognormal = [0.25, 2] }
price.2SW = { lognormal = [0.25, 2] }
sea_survival.1SW = { uniform = [0.1, 0.9] }
fecundity.2SW = { uniform = [3, 20] }
"""
FLOOR = WIDE + "min_spawners = { lognormal = [300, 1.5] }"
INVASIONS = """formulation = "escaped_farmed"
[distributions]
escapees = { uniform = [1, 700] }
interbreeding.native = { uniform = [1, 10] }
growth_rate.native = { uniform = [0.15, 0.4] }
growth_rate.farmed = { uniform = [0.05, 0.2] }
carrying_capacity = { lognormal = [25000, 0.5] }
choke_price = { uniform = [200, 800] }
"""
FISHERIES = """formulation = "mixed_stock"
[distributions]
productivity.natural = { uniform = [0.2, 3] }
productivity.hatchery = { uniform = [0.5, 3] }
capacity.natural = { lognormal = [1, 2] }
capacity.hatchery = { lognormal = [1, 2] }
"""
PEER_ROWS = 300


def swept(words: list[str], out: Path, repeats: int) -> tuple[float, float]:
    return process([*SALMONOPT, "sweep", *words, "--out", str(out)], repeats)


def against(
    title: str, words: list[str], peer: Callable[[peers.Row], float], out: Path, repeats: int = 1
) -> tuple[float, float]:
    seconds, memory = swept(words, out, repeats)
    with out.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    sample = rows[:: len(rows) // PEER_ROWS]
    peer_seconds, objectives = timed(lambda: [peer(row) for row in sample], 1)
    ours, theirs = seconds / len(rows), peer_seconds / len(sample)
    pairs = [
        (float(row["objective"] or "nan"), found)
        for row, found in zip(sample, objectives, strict=True)
    ]
    same = [math.isclose(*pair, rel_tol=1e-6) for pair in pairs]
    beaten = sum(found > own + 1e-6 * abs(own) for own, found in pairs)
    on_ipopt = sum(row["solved_by"] == "ipopt" for row in rows) / len(rows)
    print(
        f"{title}: {seconds:.1f} s, {1e3 * ours:.3f} ms a row, {on_ipopt:.2%} on IPOPT. The loop: "
        f"{1e3 * theirs:.1f} ms, the same objective in {sum(same) / len(same):.0%}, "
        f"a better in {beaten}. "
        f"Ratio {theirs / ours:.0f}"
    )
    return seconds, memory


with tempfile.TemporaryDirectory() as folder:
    out, wide = Path(folder, "rows.csv"), Path(folder, "wide.toml")
    # This goes first: a child's peak memory counts what its parent held when it started.
    longer, more_memory = swept(LICE.format(2000).split(), out.with_name("long.csv"), 1)
    seconds, memory = against("sea_lice map", LICE.format(200).split(), peers.sea_lice(), out, 3)
    print(
        f"Ten times the rows: {longer / seconds:.1f} times as long, "
        f"{more_memory / memory:.2f} times {memory:.0f} MB"
    )
    against("escaped_farmed map", ESCAPED.split(), peers.escaped_farmed(), out)
    for curve, steepest in (("shepherd", 1), ("shepherd", 1.5), ("ricker", 1)):
        wide.write_text(WIDE + f"curvature = {{ uniform = [0.5, {steepest}] }}")
        words = [str(wide), "--sample", "20000", "--set", f"recruitment={curve}"]
        against(
            f"wide sample, {curve} to {steepest}", words, peers.sea_lice(curve == "ricker"), out
        )
    for title, case, peer in (
        ("wide sample with a floor", FLOOR, peers.sea_lice(floor=True)),
        ("wide sample of invasions", INVASIONS, peers.escaped_farmed()),
        ("wide sample of common fisheries", FISHERIES, peers.mixed_stock()),
    ):
        wide.write_text(case)
        against(title, [str(wide), "--sample", "20000"], peer, out)
