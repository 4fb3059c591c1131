"""The command `fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import salmonopt
from salmonopt.cli.output import Debug, Decimal, Json, Out, Seed, SheetName, deliver, option, tell
from salmonopt.errors import InputError

if TYPE_CHECKING:
    from salmonopt.output.result import Result


def fit(
    file: Annotated[Path, typer.Argument(help="A table with a row for each year.")],
    spawners: Annotated[str, option("COL", "The column of spawners.")] = "spawners",
    recruits: Annotated[
        list[str] | None,
        option("COL", "The column of their recruits. Several are summed. [default: recruits]"),
    ] = None,
    returns: Annotated[
        list[str] | None,
        option("COL", "Build recruits from each year's returns, with --age. Several are summed."),
    ] = None,
    age: Annotated[
        list[str] | None, option("AGE=COL", "The share of the returns that has this age. Repeat.")
    ] = None,
    year: Annotated[str | None, option("COL", "The column of years. [default: year]")] = None,
    years: Annotated[str | None, option("A-B", "Fit only these brood years.")] = None,
    by: Annotated[str | None, option("COL", "Fit each group of this column apart.")] = None,
    group: Annotated[str | None, option("NAME", "Fit only this group of --by.")] = None,
    model: Annotated[
        list[str] | None,
        option(
            "NAME",
            "ricker, beverton_holt, shepherd, hockey_stick or logistic_hockey_stick. May be "
            "repeated. [default: all]",
        ),
    ] = None,
    errors: Annotated[
        str, option("independent|ar1", "ar1 lets a residual carry over to the next year.")
    ] = "independent",
    covariate: Annotated[
        list[str] | None, option("COL", "Add a term in this column to ln R. May be repeated.")
    ] = None,
    draws: Annotated[int, option("N", "Bootstrap resamples; 0 for no intervals.")] = 500,
    seed: Seed = 0,
    mean: Annotated[
        bool, typer.Option("--mean", help="Give the mean curve, not the median.")
    ] = False,
    wetted_area: Annotated[
        str | None, option("M2|COL", "Turn eggs per m² into conservation limits.")
    ] = None,
    case: Annotated[
        str | None,
        option(
            "CASE", "Write --out FILE.toml as this age-structured case, with the fit.", "--case"
        ),
    ] = None,
    unit: Annotated[
        str | None,
        option(
            "UNIT",
            "For --case, what the data count: fish, females, kg, kg_females, eggs, eggs_per_m2, "
            "or a multiple such as '1000 fish'.",
            "--unit",
        ),
    ] = None,
    recruit_unit: Annotated[
        str | None, option("UNIT", "The recruits' unit, if it differs. It may also be smolts.")
    ] = None,
    resamples: Annotated[
        Path | None,
        option("FILE.csv", "With --out FILE.toml, write the resamples for sweep --scenarios."),
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Stock-recruit fits and reference points. --out FILE.toml writes them as a case."""

    def compute() -> Result:
        from salmonopt.output.files import check_destination

        if (case or resamples) and not any(path.suffix.lower() == ".toml" for path in out or ()):
            raise InputError("--case and --resamples need --out FILE.toml, the case to write.")
        if resamples:
            check_destination(resamples)
            if resamples.resolve() in map(Path.resolve, out or ()):
                raise InputError(f"--resamples and --out both name {resamples}.")
        return salmonopt.fit(
            file,
            spawners,
            recruits or "recruits",
            by=by,
            group=group,
            returns=returns,
            age=age,
            year=year,
            years=years,
            model=model,
            errors=errors,
            covariate=covariate,
            draws=draws,
            seed=seed,
            mean=mean,
            wetted_area=wetted_area,
            case=case,
            unit=unit,
            recruit_unit=recruit_unit,
            resamples=resamples,
            decimal=decimal,
            sheet=sheet,
        )

    def when_saved() -> None:
        if resamples:
            tell(f"Wrote {resamples}")

    deliver(compute, as_json, out, debug, reads=[file], as_case=True, when_saved=when_saved)
