"""The commands `assess` and `abundance`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from salmonopt.cli.output import Debug, Decimal, Json, Out, Seed, SheetName, deliver, option

if TYPE_CHECKING:
    from salmonopt.output.result import Result

Draws = Annotated[int, typer.Option(metavar="N", help="Monte Carlo draws for each year.")]
Before = Annotated[str | None, option("YEARS", "A period to compare, such as 2005-2008.")]
After = Annotated[str | None, option("YEARS", "The later period to compare it with.")]


def assess(
    path: Annotated[
        Path,
        typer.Argument(help="A table of rivers, or the folder with elveliste.csv and vassdrag/."),
    ],
    draws: Draws = 5000,
    seed: Seed = 0,
    before: Before = None,
    after: After = None,
    exclude: Annotated[
        list[str] | None, option("RIVER", "Leave out a river, by id or name. May be repeated.")
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Attainment of conservation limits, and catch advice."""

    def compute() -> Result:
        from salmonopt.studies.assessment import api

        return api.assess(
            path,
            draws=draws,
            seed=seed,
            before=before,
            after=after,
            exclude=exclude,
            decimal=decimal,
            sheet=sheet,
        )

    from salmonopt.studies.assessment.committee import files_read

    deliver(compute, as_json, out, debug, reads=files_read(path) if out else ())


def abundance(
    path: Annotated[
        Path,
        typer.Argument(help="A table of river and sea catches, or the folder with elveliste.csv."),
    ],
    draws: Draws = 5000,
    seed: Seed = 0,
    years: Annotated[
        str | None, option("A-B", "The folder's years to report, and to average in a case.")
    ] = None,
    before: Before = None,
    after: After = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Pre-fishery abundance by run reconstruction. From a folder, --out x.toml writes a case."""

    def compute() -> Result:
        from salmonopt.studies.assessment import api
        from salmonopt.studies.assessment.coastwide.as_case import check_tables

        check_tables(out or (), reads)
        return api.abundance(
            path,
            draws=draws,
            seed=seed,
            years=years,
            before=before,
            after=after,
            decimal=decimal,
            sheet=sheet,
        )

    from salmonopt.studies.assessment.committee import files_read, is_committee_data

    reads = files_read(path) if out else ()
    deliver(compute, as_json, out, debug, reads=reads, as_case=is_committee_data(path))
