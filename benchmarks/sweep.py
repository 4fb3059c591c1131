"""The 200 x 200 sea_lice map, as a whole process, against a loop over CasADi's own IPOPT."""

import csv
import tempfile
from pathlib import Path

import casadi as ca
from timing import SALMONOPT, process, timed


def sweep(out: Path, lice_levels: int) -> tuple[float, float]:
    grid = ["--vary", f"lice_mortality=0:0.95:{lice_levels}", "--vary", "harvest_weight=0.3:1:200"]
    return process([*SALMONOPT, "sweep", "sea_lice", *grid, "--jobs", "1", "--out", str(out)])


def peer() -> ca.Function:
    f, young, spawners = ca.SX.sym("f", 3), ca.SX.sym("N"), ca.SX.sym("B")
    lice, alpha = ca.SX.sym("lice"), ca.SX.sym("alpha")
    run = ca.DM([0.5 * 0.43, 0.25 * 0.57 * 0.55, 0.125 * 0.57 * 0.45]) * young
    weight, fecundity = ca.DM([2.1, 5.1, 9]), ca.DM([1.72, 9.3, 12.19])
    welfare = alpha * ca.log(0.25 * ca.dot(weight, run * f))
    welfare += (1 - alpha) * ca.log(ca.dot(weight, run * (1 - f)))
    balances = ca.vertcat(
        spawners - ca.dot(fecundity, run * (1 - f)),
        young - 0.05 * (1 - lice) * 400 * spawners / (1 + (spawners / 100) ** 0.96),
    )
    problem = {
        "x": ca.vertcat(f, young, spawners),
        "p": ca.vertcat(lice, alpha),
        "f": -welfare,
        "g": balances,
    }
    quiet = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    return ca.nlpsol(
        "peer", "ipopt", problem, {"ipopt": quiet, "print_time": False, "show_eval_warnings": False}
    )


def loop(solver: ca.Function, rows: list[dict[str, str]]) -> list[float]:
    limits = {"lbx": 0, "ubx": [1, 1, 1, ca.inf, ca.inf], "lbg": 0, "ubg": 0}
    return [
        -float(
            solver(
                x0=[0.5, 0.5, 0.5, 1000, 500],
                p=[float(row["lice_mortality"]), float(row["harvest_weight"])],
                **limits,
            )["f"]
        )
        for row in rows
    ]


with tempfile.TemporaryDirectory() as folder:
    out = Path(folder, "map.csv")
    seconds, memory = sweep(out, 200)
    with out.open(encoding="utf-8") as file:
        sample = [row for k, row in enumerate(csv.DictReader(file)) if k % 41 == 0]
    longer, more_memory = sweep(out, 2000)
solver = peer()
peer_seconds, objectives = timed(lambda: loop(solver, sample), 2)
ours, theirs = seconds / 40_000, peer_seconds / len(sample)
apart = max(
    abs(float(row["objective"]) - found) for row, found in zip(sample, objectives, strict=True)
)
print(f"40,000 scenarios: {seconds:.2f} s, {memory:.0f} MB, {1e3 * ours:.4f} ms each")
print(
    f"CasADi's loop on {len(sample)} of them: {1e3 * theirs:.2f} ms each, objectives within "
    f"{apart:.0e}"
)
print(f"speed ratio {theirs / ours:.0f}")
print(
    f"400,000 scenarios: {longer / seconds:.1f} times as long, {more_memory / memory:.2f} times "
    "the memory"
)
