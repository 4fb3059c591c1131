"""The options that all commands share, and delivering a result according to them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from salmonopt.errors import SalmonoptError
from salmonopt.interrupts import interruptible
from salmonopt.output.plain import printable
from salmonopt.output.progress import ticking
from salmonopt.storage import refuse_to_replace, watching_reads

if TYPE_CHECKING:
    from salmonopt.output.result import Result

Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Out = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Write a .csv, .json, .xlsx, .html, .md, .tex, .svg, .png or .pdf. May be repeated.",
    ),
]
CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A bundled name, a .toml case or a .py formulation.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. May be repeated."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="point|comma", help="The decimal mark, where the file leaves it open."),
]
SheetName = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
]
Debug = Annotated[bool, typer.Option("--debug", help="Show tracebacks.")]


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def deliver(
    compute: Callable[[], Result],
    as_json: bool,
    out: Sequence[Path] | None,
    debug: bool,
    reads: Sequence[Path] = (),
    as_case: bool = False,
    when_saved: Callable[[], None] = lambda: None,
    if_unsaved: str = "",
    everything: bool = False,
) -> None:
    """Compute, print and save a result, then exit with its status.

    An `out` that is an input is refused when it is read, or at once if it is among `reads`.
    """
    from salmonopt.output import files
    from salmonopt.output.terminal import as_text

    try:
        for path in out or ():
            files.check_destination(path, as_case)
        out = files.distinct_destinations(out or ())
        refuse_to_replace(reads, out)
        with interruptible(), ticking(), watching_reads(out):
            result = compute()
            content = result._content
            text = files.as_json(result.to_dict()) if as_json else as_text(content, everything)
        try:
            # Files come first, so that a reader who closes the pipe early does not lose them.
            _save(result, out)
            when_saved()
        except SalmonoptError as error:
            error.add_note(if_unsaved)
            raise
        finally:
            try:
                print(text, flush=True)
            finally:
                for warning in result.warnings:
                    tell(f"Warning: {warning}")
    except BrokenPipeError:
        raise
    except KeyboardInterrupt as interrupt:
        tell(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        raise typer.Exit(130) from None
    except Exception as error:
        if debug or "--debug" in sys.argv[1:2]:
            raise
        if isinstance(error, SalmonoptError):
            tell(" ".join([f"Error: {error}", *getattr(error, "__notes__", ())]).strip())
            raise typer.Exit(error.exit_status) from None
        tell(f"Unexpected {type(error).__name__}: {error}. Add --debug to see where.")
        raise typer.Exit(4) from None
    if content.exit_status and (as_json or not sys.stdout.isatty()):
        tell(result.finding)
    raise typer.Exit(content.exit_status)


def _save(result: Result, paths: Sequence[Path]) -> None:
    """One file that cannot be written does not stop the others."""
    errors = []
    for path in paths:
        try:
            with ticking():
                result.save(path)
        except SalmonoptError as error:
            errors.append(error)
            continue
        for warning in result._content.case_warnings if path.suffix.lower() == ".toml" else ():
            tell(f"Warning: {warning}")
        tell(f"Wrote {path}")
    for earlier in errors[:-1]:
        tell(f"Error: {earlier}")
    if errors:
        raise errors[-1]


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)
