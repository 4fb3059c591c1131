"""Counts the optima that `run` and `sweep` miss on hard and edited models.

Only the public functions are called, so PYTHONPATH chooses the checkout that is measured. A case
is missed if its status is wrong, or if its objective is worse than an independent reference by
more than a share of 1e-6. One that is better by as much has a wrong reference or an infeasible
answer, and is counted apart. The seconds are salmonopt's alone, and a sweep's seeds are its rows.
"""

import argparse
import logging
import math
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import hard_models as models
from hard_models import Model, Parameters, Reference
from problems import PROBLEMS

import salmonopt

TOLERANCE = 1e-6
MEMBERS = {"sea_lice": "age_classes", "mixed_stock": "stocks", "escaped_farmed": "stocks"}


@dataclass
class Tally:
    cases: int = 0
    seconds: float = 0
    worst: float = 0
    missed: list[str] = field(default_factory=list)
    better: list[str] = field(default_factory=list)

    def judge(self, seed: int, status: str, objective: float, reference: Reference) -> None:
        self.cases += 1
        if status != ("extinct" if reference.objective is None else "optimal"):
            self.missed.append(f"{seed} ({status})")
        elif reference.objective is not None:
            size = 1 if reference.logarithmic else max(abs(reference.objective), reference.scale)
            loss = (reference.objective - objective) / (-size if reference.minimised else size)
            if not loss <= TOLERANCE:  # an objective that is not a number is missed too
                self.missed.append(str(seed))
                self.worst = max(self.worst, loss)
            elif loss < -TOLERANCE and reference.exact:
                self.better.append(f"{seed} ({-loss:.1e})")


def runs(model_of: Callable[[int], Model], seeds: Iterable[int], folder: Path) -> Tally:
    tally = Tally()
    for seed in seeds:
        model = model_of(seed)
        case: str | Path = model.case
        if "\n" in model.case:
            case = folder / f"model_{seed}.py"
            case.write_text(model.case, encoding="utf-8")
        start = time.perf_counter()
        try:
            run = salmonopt.run(case, model.settings)
            status, objective = run.status, run.objective
        except Exception as error:  # a crash is a miss, and the other cases still count
            status, objective = type(error).__name__, math.nan
        tally.seconds += time.perf_counter() - start
        tally.judge(seed, status, objective, model.reference)
    return tally


def with_row(name: str, base: Parameters, row: Parameters) -> Parameters:
    p = {key: list(value) if isinstance(value, list) else value for key, value in base.items()}
    for dotted, value in row.items():
        key, _, member = dotted.partition(".")
        if member:
            p[key][p[MEMBERS[name]].index(member)] = value
        else:
            p[key] = value
    return p


def rows(
    name: str,
    reference_of: Callable[[Parameters], Reference],
    settings: Parameters,
    varied: dict[str, str],
    sample: int | None,
    folder: Path,
) -> Tally:
    """A sweep over ranges, or over a sample from distributions, with every row checked."""
    case = folder / "case.toml"
    lines = [f"{key} = {{ {kind} }}" for key, kind in varied.items()] if sample else []
    case.write_text("\n".join([f'formulation = "{name}"', "[distributions]", *lines]), "utf-8")
    start = time.perf_counter()
    frame = salmonopt.sweep(case, settings, vary=None if sample else varied, sample=sample).frame
    tally = Tally(seconds=time.perf_counter() - start)
    base = with_row(name, models.baseline(name), settings)
    for k, row in enumerate(frame.to_dict("records")):
        p = with_row(name, base, {key: row[key] for key in varied})
        tally.judge(k, row["status"], row["objective"], reference_of(p))
    return tally


RIVAL_MAP = {"harvest_weight": "0.3:1:40", "price.2SW": "0.05:0.4:50"}
RIVERS = {
    "recruits_per_spawner": "lognormal = [400, 1]",
    "density_scale": "lognormal = [200, 2.5]",
    "juvenile_survival": "uniform = [0.02, 0.2]",
    "lice_mortality": "uniform = [0, 0.8]",
    "harvest_weight": "uniform = [0.25, 1]",
    "sea_survival.1SW": "uniform = [0.15, 0.85]",
    "fecundity.2SW": "uniform = [4, 18]",
    "price.1SW": "lognormal = [0.25, 2]",
    "price.2SW": "lognormal = [0.25, 2]",
    "price.3SW": "lognormal = [0.25, 1]",
}
DOMED_RIVERS = RIVERS | {"curvature": "uniform = [1.1, 2.6]"}
FISHERIES = {
    "productivity.natural": "uniform = [0.2, 3.2]",
    "productivity.hatchery": "uniform = [0.4, 3.2]",
    "capacity.natural": "lognormal = [1, 1.5]",
    "capacity.hatchery": "lognormal = [1, 1.5]",
    "price.natural": "lognormal = [1, 0.7]",
}
INVASIONS = {
    "escapees": "uniform = [1, 900]",
    "carrying_capacity": "lognormal = [25000, 0.5]",
    "growth_rate.native": "uniform = [0.15, 0.45]",
    "growth_rate.farmed": "uniform = [0.05, 0.25]",
    "interbreeding.native": "uniform = [1, 10]",
    "competition.native": "uniform = [0.5, 1.3]",
    "choke_price": "uniform = [200, 800]",
}
river_rows = partial(rows, "sea_lice", models.river_reference)

FAMILIES: dict[str, Callable[[Path], Tally]] = {
    "rival_rivers": partial(runs, models.rival_river, range(80)),
    "edited_rivers": partial(runs, models.edited_river, range(120)),
    "invasions": partial(runs, models.invasion, range(80)),
    "few_stocks": partial(runs, partial(models.common_fishery, fewest=2, most=6), range(60)),
    "many_stocks": partial(runs, partial(models.common_fishery, fewest=20, most=60), range(12)),
    "partly_reached": partial(runs, models.partly_reached_fishery, range(40)),
    "depensation": partial(runs, models.depensatory_stocks, range(50)),
    "many_patches": partial(runs, models.many_patches, range(16)),
    "many_sizes": partial(runs, models.many_sizes, range(16)),
    "hock_schittkowski": partial(runs, models.hock_schittkowski, PROBLEMS),
    "moved_starts": partial(runs, partial(models.hock_schittkowski, moved=True), PROBLEMS),
    "paths": partial(runs, models.extreme_path, range(24)),
    "sweep_rival_map": partial(
        rows,
        "sea_lice",
        partial(models.river_reference, points=400),
        {"curvature": 1.4, "price.1SW": 0.6},
        RIVAL_MAP,
        None,
    ),
    "sweep_domed": partial(river_rows, {}, DOMED_RIVERS, 10000),
    "sweep_ricker": partial(river_rows, {"recruitment": "ricker"}, RIVERS, 4000),
    "sweep_stocks": partial(rows, "mixed_stock", models.fishery_reference, {}, FISHERIES, 3000),
    "sweep_invasions": partial(
        rows, "escaped_farmed", models.invasion_reference, {}, INVASIONS, 4000
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"by default all of {', '.join(FAMILIES)}")
    chosen = parser.parse_args().families or list(FAMILIES)
    if unknown := [name for name in chosen if name not in FAMILIES]:
        parser.error(f"there is no family {unknown[0]}; choose from {', '.join(FAMILIES)}")
    logging.getLogger("pyomo").setLevel(logging.ERROR)  # some published starts are out of bounds
    print(f"salmonopt {salmonopt.__version__} in {Path(salmonopt.__file__).parent}")
    print(f"{'family':18} cases missed better worst loss seconds  seeds")
    tallies = []
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            tallies.append(tally := FAMILIES[name](Path(folder)))
        seeds = [", ".join(tally.missed)] if tally.missed else []
        seeds += [f"better: {', '.join(tally.better)}"] if tally.better else []
        worst = f"{tally.worst:.1e}" if tally.worst else "-"
        print(
            f"{name:18} {tally.cases:5} {len(tally.missed):6} {len(tally.better):6} {worst:>10} "
            f"{tally.seconds:7.1f}  {'; '.join(seeds)}".rstrip(),
            flush=True,
        )
    print(
        f"{sum(len(tally.missed) for tally in tallies)} missed of "
        f"{sum(tally.cases for tally in tallies)}, "
        f"in {sum(tally.seconds for tally in tallies):.0f} s"
    )


if __name__ == "__main__":
    main()
