"""Time `assess` against NumPy's random draws alone, and its memory against the number of rivers.

Run with `python benchmarks/assessment.py`. The rivers are synthetic, in the committee's layout.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from salmonopt.studies.assessment.api import assess
from salmonopt.studies.assessment.committee import HEADERS

RIVERS, YEARS, DRAWS, REPEATS = 255, 32, 5000, 3
# The fewest that a year needs: a rate and a female share for three classes, and the limit.
RANGES_A_YEAR = 7


def write_rivers(folder: Path, rivers: int) -> None:
    """Harder than real files: every rate differs from year to year, and every class has fish."""
    generator = np.random.default_rng(1)
    (folder / "vassdrag").mkdir(parents=True)
    listed = ["Vassdrag;VdrNr;Filnavn;GytingSim;GBM_lav;GBM;GBM_hoy"]
    for river in range(rivers):
        listed.append(f"River {river};{river}.Z;river{river};TRUE;900;1200;1600")
        rows = [year_row(1993 + year, generator) for year in range(YEARS)]
        lines = [";".join(rows[0]), *(";".join(map(str, row.values())) for row in rows)]
        (folder / "vassdrag" / f"river{river}.csv").write_text("\n".join(lines))
    (folder / "elveliste.csv").write_text("\n".join(listed))


def year_row(year: int, generator: np.random.Generator) -> dict[str, object]:
    row: dict[str, object] = {"Simulering": 1}
    counted = generator.random() < 0.2
    for headers, weight in zip(HEADERS.values(), (2, 4.5, 9), strict=True):
        killed, rate = int(generator.integers(100, 900) / weight), generator.uniform(0.2, 0.5)
        values = {
            "year": year,
            "killed_number": killed,
            "killed_kg": killed * weight,
            "released_number": killed // 5,
            "released_kg": killed // 5 * weight,
            "female_share": 0.55,
            "farmed_share": 2.5,
            "count": 2 * killed if counted else "NA",
        }
        for end, factor in (("_low", 0.8), ("", 1.0), ("_high", 1.2)):
            values["exploitation" + end] = round(rate * factor, 4)
            values["observed_share" + end] = round(0.8 * factor, 4)
        row |= {header: values.get(name, "NA") for name, header in headers.items()}
    return row


def draw_only() -> None:
    generator = np.random.default_rng(0)
    for _ in range(RIVERS * RANGES_A_YEAR):
        generator.triangular(0.3, 0.4, 0.6, (YEARS, DRAWS))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {count: Path(scratch, str(count)) for count in (16, 64, RIVERS)}
        for count, folder in folders.items():
            write_rivers(folder, count)
        assess(folders[16], draws=DRAWS)  # imports are not part of the measure

        ours, numpys = [], []
        for _ in range(REPEATS):
            start = time.process_time()
            assess(folders[RIVERS], draws=DRAWS)
            middle = time.process_time()
            draw_only()
            ours.append(middle - start)
            numpys.append(time.process_time() - middle)
        print(f"{RIVERS} rivers x {YEARS} years x {DRAWS:,} draws, least CPU time of {REPEATS}")
        print(f"assess, with reading the files: {min(ours):.2f} s")
        print(f"NumPy drawing {RANGES_A_YEAR} triangular inputs a year: {min(numpys):.2f} s")
        print(f"ratio: {min(ours) / min(numpys):.2f} (target: at most 2)")

        print("rivers  peak MB  of which the result")
        for count, folder in folders.items():
            tracemalloc.start()
            result = assess(folder, draws=DRAWS)
            with_result, peak = tracemalloc.get_traced_memory()
            del result
            held = with_result - tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
            print(f"{count:6}  {peak / 1e6:7.1f}  {held / 1e6:7.1f}")


if __name__ == "__main__":
    main()
