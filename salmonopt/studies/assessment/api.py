"""`assess` and `abundance`. See docs/assessment.md."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path

from salmonopt.errors import InputError, as_path
from salmonopt.output.progress import counted
from salmonopt.output.result import Result
from salmonopt.studies.assessment.abundance import reconstruct
from salmonopt.studies.assessment.abundance_report import present_abundance
from salmonopt.studies.assessment.advice import PERIOD
from salmonopt.studies.assessment.attainment_report import present_assessment
from salmonopt.studies.assessment.catches import read_catches
from salmonopt.studies.assessment.coastwide.reconstruction import reconstruct_coast, years_within
from salmonopt.studies.assessment.coastwide.report import present_coast
from salmonopt.studies.assessment.committee import files_read, is_committee_data, refuse_sheet
from salmonopt.studies.assessment.rivers import assess_rivers
from salmonopt.studies.assessment.summaries import compare_periods
from salmonopt.studies.assessment.uncertainty import Sampler


def assess(
    path: str | PathLike[str],
    *,
    draws: int = 5000,
    seed: int = 0,
    before: str | None = None,
    after: str | None = None,
    exclude: str | Iterable[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Attainment of conservation limits, and catch advice.

    `path` is a table with a row per river, year and weight class, or the Norwegian committee's
    folder. `before` and `after` are periods to compare, such as "2005-2008"; by default the
    last four years are compared with the four before them. `exclude` gives rivers to leave
    out, by id or by name.
    """
    sampler = Sampler(draws, seed)
    periods = _periods(before, after)
    given = exclude if isinstance(exclude, Iterable) and not isinstance(exclude, str) else [exclude]
    left_out = [str(river) for river in given if river is not None]
    assessment = assess_rivers(as_path("path", path), sampler, decimal, sheet, left_out)
    latest = _periods_up_to(max(max(river.years) for river in assessment.rivers))
    comparison = None
    if periods or len(assessment.rivers) > 1:
        comparison = compare_periods(assessment.rivers, *(periods or latest))
    warnings = sampler.warnings
    if periods and comparison is None:
        warnings.append(
            f"No river is assessed in every year of {before} and {after}, so they are not compared."
        )
    inputs = {"path": str(path), "draws": sampler.draws, "seed": sampler.seed}
    inputs |= {"before": before, "after": after, "decimal": decimal, "sheet": sheet}
    inputs |= {"exclude": left_out or None}
    content = present_assessment(assessment, comparison, inputs, warnings)
    return Result(replace(content, sources=files_read(Path(path))))


def abundance(
    path: str | PathLike[str],
    *,
    draws: int = 5000,
    seed: int = 0,
    years: str | None = None,
    before: str | None = None,
    after: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Pre-fishery abundance, from a table of catches or the Norwegian committee's folder.

    The folder gives it by river and region, for all years or for `years`, such as "2021-2024".
    `before` and `after` are periods whose exploitation is compared, and `save("x.toml")` writes
    a `coast` case.
    """
    sampler, source = Sampler(draws, seed), as_path("path", path)
    if is_committee_data(source):
        refuse_sheet(sheet)
        return _coastwide(source, sampler, years, before, after, decimal)
    if (years, before, after) != (None, None, None):
        raise InputError("--years, --before and --after are for the committee's folder only.")
    catches = read_catches(source, decimal, sheet)
    results = [
        result
        for year, rows in counted("Reconstructing years", catches.years.items())
        for result in reconstruct(year, rows, sampler)
    ]
    inputs = {"path": str(path), "draws": sampler.draws, "seed": sampler.seed}
    inputs |= {"decimal": decimal, "sheet": sheet}
    content = present_abundance(results, catches, inputs, sampler.warnings)
    return Result(replace(content, sources=[source]))


def _coastwide(
    path: Path,
    sampler: Sampler,
    years: str | None,
    before: str | None,
    after: str | None,
    decimal: str | None,
) -> Result:
    periods = _periods(before, after)
    wanted = None if years is None else _years("--years", years)
    coast = reconstruct_coast(path, wanted, sampler, decimal)
    known = list(coast.reported_at_sea)
    if periods:
        years_within(known, "--before", periods[0])
        years_within(known, "--after", periods[1])
    elif set(known).issuperset(chain(*(latest := _periods_up_to(coast.years[-1])))):
        periods = latest
    # A page may be passed on, so it does not say where on this machine the folder is.
    inputs: dict[str, object] = {"path": path.name if path.is_absolute() else str(path)}
    inputs |= {"draws": sampler.draws, "seed": sampler.seed, "years": years}
    inputs |= {"before": before, "after": after, "decimal": decimal}
    return Result(present_coast(coast, periods, inputs, sampler.warnings, files_read(path)))


def _periods_up_to(last: int) -> tuple[range, range]:
    end = last + 1
    return range(end - 2 * PERIOD, end - PERIOD), range(end - PERIOD, end)


def _periods(before: str | None, after: str | None) -> tuple[range, range] | None:
    if before is None and after is None:
        return None
    if before is None or after is None:
        raise InputError("Give both --before and --after, or neither.")
    first, second = _years("--before", before), _years("--after", after)
    if first[-1] >= second[0]:
        raise InputError(f"--before ({before}) must end before --after ({after}) starts.")
    return first, second


def _years(option: str, text: str) -> range:
    match = re.fullmatch(r"(\d{4})(?:\s*[-–:]\s*(\d{4}))?", str(text).strip())
    if not match or not (years := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise InputError(f"{option} must be a year, or years such as 2005-2008, not '{text}'.")
    return years
