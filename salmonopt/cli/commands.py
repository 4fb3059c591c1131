"""The commands that take a case, and those that look after the installation."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import salmonopt
from salmonopt.cli.output import (
    CaseName,
    Debug,
    Decimal,
    Json,
    Out,
    Seed,
    Set,
    SheetName,
    deliver,
    option,
)
from salmonopt.errors import InputError

if TYPE_CHECKING:
    from salmonopt.output.result import Result

All = Annotated[bool, typer.Option("--all", help="Print working values and idle bounds too.")]
Log = Annotated[
    bool, typer.Option("--log", help="Print each start of the search, on standard error.")
]
Starts = Annotated[
    int | None, option("N", "Starting points for each branch. [default: as needed, up to 8]")
]


def _parsed(settings: list[str] | None) -> list[tuple[str, Any]]:
    from salmonopt.inputs.settings import parse_setting

    return [parse_setting(text) for text in settings or ()]


def _logged(wanted: bool, compute: Callable[[], Result]) -> Callable[[], Result]:
    """Not by the keyword `log`, which a formulation may have as a parameter of its own."""

    def with_log() -> Result:
        from salmonopt.studies.search_log import logged

        with logged(wanted):
            return compute()

    return with_log


def run(
    case: CaseName,
    settings: Set = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Bound the global optimum with SCIP.")
    ] = False,
    time_limit: Annotated[float, option("SECONDS", "How long --certify may take.")] = 60,
    starts: Starts = None,
    ranges: Annotated[
        bool,
        typer.Option("--ranges", help="How far each parameter can move before the plan changes."),
    ] = False,
    responses: Annotated[
        bool,
        typer.Option("--responses", help="How each value and price moves with each parameter."),
    ] = False,
    log: Log = False,
    everything: All = False,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Optimum, harvest case, shadow prices and sensitivities."""
    options: dict[str, Any] = {"certify": certify, "time_limit": time_limit, "starts": starts}
    options |= {"ranges": ranges, "responses": responses}
    deliver(
        _logged(log, lambda: salmonopt.run(case, _parsed(settings), **options)),
        as_json,
        out,
        debug,
        everything=everything,
    )


def compare(
    case: CaseName,
    settings: Set = None,
    baseline: Annotated[
        list[str] | None,
        option(
            "CASE|NAME=VALUE",
            "A case to measure changes from, or settings that make one of this case.",
        ),
    ] = None,
    starts: Starts = None,
    log: Log = False,
    everything: All = False,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Selective beside uniform, and what selectivity is worth."""

    def compute() -> Result:
        given = baseline or []
        named = [text for text in given if "=" not in text or Path(text).is_file()]
        if named and len(given) > 1:
            raise InputError("Give --baseline one case, or settings as NAME=VALUE, but not both.")
        before = named[0] if named else dict(_parsed(given)) or None
        return salmonopt.compare(case, _parsed(settings), baseline=before, starts=starts)

    deliver(_logged(log, compute), as_json, out, debug, everything=everything)


def sweep(
    case: CaseName,
    vary: Annotated[
        list[str] | None, option("NAME=VALUES", "LOW:HIGH:COUNT or A,B,C. Repeat it for a grid.")
    ] = None,
    scenarios: Annotated[
        Path | None, option("FILE", "A table with a column for each parameter.")
    ] = None,
    sample: Annotated[int | None, option("N", "Draw from the case file's distributions.")] = None,
    seed: Seed = 0,
    jobs: Annotated[int, option("N", "Local processes.")] = 1,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted sweep.")] = False,
    decimal: Decimal = None,
    sheet: SheetName = None,
    log: Log = False,
    settings: Set = None,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """A row for each scenario of a grid, a table or a sample."""
    checkpoints = []

    def compute() -> Result:
        from salmonopt.studies.sweep.api import swept

        result, checkpoint = swept(
            case,
            _parsed(settings),
            _parsed(vary),
            scenarios,
            sample,
            seed,
            jobs,
            scheduler,
            out or [],
            resume,
            {"decimal": decimal, "sheet": sheet},
        )
        checkpoints.append(checkpoint)
        return result

    kept = "The solved scenarios are kept: repeat the command with --resume."
    deliver(
        _logged(log, compute),
        as_json,
        out,
        debug,
        when_saved=lambda: checkpoints[0].discard(),
        if_unsaved=kept,
    )


def policy(
    case: CaseName,
    settings: Set = None,
    levels: Annotated[
        int | None,
        option("N", "Grid levels for each stock. [default: 400, 120 or 36 for 1, 2 or 3 stocks]"),
    ] = None,
    rates: Annotated[int, option("N", "Harvest rates from 0 to 1.")] = 101,
    shocks: Annotated[int, option("N", "Quadrature points for each shock.")] = 20,
    seed: Seed = 0,
    run_error: Annotated[float, option("SD", "Simulated error in ln of each estimated run.")] = 0.0,
    rate_error: Annotated[float, option("SD", "Simulated error in ln of fishing mortality.")] = 0.0,
    correlation: Annotated[float, option("R", "Of the simulated shocks, between stocks.")] = 0.0,
    autocorrelation: Annotated[float, option("R", "Of the simulated shocks, between years.")] = 0.0,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """The harvest rule for mixed stocks with random runs."""
    deliver(
        lambda: salmonopt.policy(
            case,
            _parsed(settings),
            levels=levels,
            rates=rates,
            shocks=shocks,
            seed=seed,
            run_error=run_error,
            rate_error=rate_error,
            correlation=correlation,
            autocorrelation=autocorrelation,
        ),
        as_json,
        out,
        debug,
    )


def replicate(as_json: Json = False, out: Out = None, debug: Debug = False) -> None:
    """The published tables beside the computed ones."""
    deliver(lambda: salmonopt.replicate(), as_json, out, debug)


def list_cases(as_json: Json = False, out: Out = None, debug: Debug = False) -> None:
    """The bundled cases."""
    deliver(lambda: salmonopt.list_cases(), as_json, out, debug)


def show(
    case: CaseName,
    settings: Set = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print only LaTeX, with the first-order conditions.")
    ] = False,
    as_json: Json = False,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """A case's parameters and equations."""
    deliver(lambda: salmonopt.show(case, _parsed(settings), latex=latex), as_json, out, debug)


def new(
    name: Annotated[str, typer.Argument(help="The copies are NAME.py and NAME.toml.")],
    case: Annotated[str, option("CASE", "The case to copy.", "--from")],
    settings: Set = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Copy a formulation and a case here, ready to edit."""
    deliver(lambda: salmonopt.new(name, case, _parsed(settings)), as_json, None, debug)


def doctor(as_json: Json = False, out: Out = None, debug: Debug = False) -> None:
    """Check the installation by solving a known problem."""
    deliver(lambda: salmonopt.doctor(), as_json, out, debug)
