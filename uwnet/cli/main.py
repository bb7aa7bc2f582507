"""The entry point: the list of commands, and errors as messages with an exit status."""

import atexit
import gc
import importlib
import io
import itertools
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from uwnet import __version__
from uwnet.cli.common import console
from uwnet.errors import UwnetError, UwnetWarning
from uwnet.support import notices
from uwnet.support.environment import ONE_THREAD, keep_free_memory

_COMMANDS = {
    "Networks": "networks.run networks.check networks.writing:init networks.compose "
    "networks.writing:report networks.redecode",
    "Studies": "studies.error_rates:link studies.error_rates:code studies.points:sweep "
    "studies.reproduce",
    "Channels and recordings": "recordings.channel recordings.sound recordings.encode "
    "recordings.decode recordings.propagate",
    "Starting processes by hand": "processes:scheduler processes:broker processes:node "
    "processes:keys",
}
"""By heading, as `module:function`, or as a module whose function is `command`. The last word
names the command."""
_in_command = ContextVar("in_command", default=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"uwnet {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Emulate multi-hop underwater acoustic networks, sample by sample."""


class _BareFlags:
    """Some versions of typer show a flag as if it took a value, `<bool>`."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand):
    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        """Typer has no option whose value can be left out, as that of `--watch` can."""
        words = list(arguments)
        for place, (word, after) in enumerate(
            itertools.zip_longest(words, words[1:], fillvalue="")
        ):
            if word == "--watch" and not re.fullmatch(r"-?\d+", after):
                from uwnet.support.loopback import WATCH_PORT

                words[place] = f"--watch={WATCH_PORT}"
        return super().parse_args(context, words)


class _Group(_BareFlags, TyperGroup):
    pass


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(cls=_Group)(_root)
    panels = {place: panel for panel, places in _COMMANDS.items() for place in places.split()}
    every = {re.split("[.:]", place)[-1]: place for place in panels}
    for name in every.keys() & arguments[:1] or every:
        module, _, function = every[name].partition(":")
        command = getattr(importlib.import_module(f"uwnet.cli.{module}"), function or "command")
        app.command(name, cls=_Command, rich_help_panel=panels[every[name]])(command)
    return app


@contextmanager
def _warnings_plainly_and_once() -> Iterator[None]:
    if _in_command.get():  # a container's command runs another
        yield
        return
    standard = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, UwnetWarning):
            console.print(f"warning: {message}", style="yellow")
        else:
            standard(message, category, *where, **more)

    _in_command.set(True)
    try:
        with notices.shown_by(show), notices.once():
            yield
    finally:
        _in_command.set(False)


def main(arguments: list[str] | None = None) -> None:
    """Run the `uwnet` command and exit: 0 done, 2 bad input, 1 failed, 130 interrupted."""
    given = sys.argv[1:] if arguments is None else arguments
    atexit.register(_skip_the_last_collection)
    execute(lambda: _application(given)(given, prog_name="uwnet"))


def _skip_the_last_collection() -> None:
    """It takes long, but a user's code may count on it to close a file."""
    plugins = sys.modules.get("uwnet.plugins")
    if plugins is not None and not plugins.any_loaded():
        gc.freeze()


def execute(command: Callable[[], object]) -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    keep_free_memory()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a letter of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _warnings_plainly_and_once():
            command()
    except UwnetError as error:
        console.print(f"error: {error}", style="red")
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        console.print(f"error: {place}{error.strerror or error}", style="red")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
