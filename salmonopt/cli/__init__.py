"""The command line. Heavy libraries load only inside the commands that need them."""

from salmonopt.cli.app import main

__all__ = ["main"]
