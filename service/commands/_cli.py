"""The command line. Results go to standard output; logs and progress to standard error."""

import gc
import logging
import sys
from collections.abc import Container
from importlib import import_module
from typing import Annotated

import typer

from swingwatch.service.base import InputError, installed_version

# Each command's module, which is imported only when it runs, and its line in --help.
COMMANDS = {
    "demo": ("_demo", "Run the whole system on loopback, from a recording."),
    "run": ("_service", "Run the service."),
    "analyze": ("_analyze", "Run the service's pipeline on a recording."),
    "review": ("_review", "Find the disturbances in a recording, and review each."),
    "replay": ("_replay", "Play a recording as a PDC would, over TCP."),
    "inspect": ("_inspect", "Show what a live source or a recording holds."),
    "init": ("drafting", "Draft a site file from a live source or a recording."),
    "export": ("planning", "Write stored results as a table or a report."),
    "outlook": ("planning", "Hold a commitment schedule against the levels and limits."),
    "reset": ("_service", "Start a generator's tracking again."),
    "record": ("_record", "Save a live stream to a file."),
    "check": ("_check", "Validate a site file, and try it on its streams."),
}


def _main(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Measure generators' and the system's inertia from ambient PMU data."""
    if version:
        print(installed_version())
        raise typer.Exit


def command_line(loaded: Container[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `loaded` are only listed."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_main)
    for name, (module, summary) in COMMANDS.items():
        command = getattr(import_module(f".{module}", __package__), name) if name in loaded else lambda: None
        app.command(name, short_help=summary)(command)
    return app


def run_command_line() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("swingwatch").setLevel(logging.INFO)
    # --csv may stand without a file, which the parser has no way to allow.
    words = sys.argv[1:]
    bare = [word == "--csv" and after.startswith("--") for word, after in zip(words, [*words[1:], "--"], strict=False)]
    # Imports make many objects that last, and the collector would only walk through them again and again.
    gc.disable()
    app = command_line([word for word in words if word in COMMANDS][:1])
    gc.freeze()
    gc.enable()
    try:
        app(["--csv=-" if is_bare else word for word, is_bare in zip(words, bare, strict=True)], prog_name="swingwatch")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
