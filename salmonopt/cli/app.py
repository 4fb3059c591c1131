"""Gathers the commands."""

import gc
import io
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from salmonopt.cli import commands, fitting, rivers
from salmonopt.cli.output import Debug
from salmonopt.output.plain import SPELL_OUT
from salmonopt.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"salmonopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
    debug: Debug = False,
) -> None:
    """The economics of salmon fisheries. Start with: salmonopt compare sea_lice"""


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser would keep only the last value of an option that takes one."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                ctx.fail(f"{option.opts[0]} was given {times} times, and takes only one value.")
        return super().parse_args(ctx, args)


_COMMANDS: list[Callable[..., None]] = [
    commands.run,
    commands.compare,
    commands.sweep,
    commands.policy,
    fitting.fit,
    rivers.assess,
    rivers.abundance,
    commands.replicate,
    commands.list_cases,
    commands.show,
    commands.new,
    commands.doctor,
]
for _command in _COMMANDS:
    app.command(_command.__name__.removesuffix("_cases"), cls=_Command)(_command)


def main() -> None:
    # The matrices are small: more threads only spin, and fight over the cores under --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a code page without μ must not stop a result
            stream.reconfigure(errors=SPELL_OUT)
    # Collecting garbage among the libraries' long-lived objects takes a fifth of a short command.
    gc.set_threshold(600_000)
    try:
        app(prog_name="salmonopt")
    finally:
        gc.freeze()
