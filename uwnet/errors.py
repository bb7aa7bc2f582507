"""What uwnet raises and warns of, and the exit status that goes with each."""

import difflib
from collections.abc import Iterable
from typing import Any


class UwnetError(Exception):
    """An error whose message is complete: the command prints it without a traceback."""

    exit_status = 1


class InputError(UwnetError):
    """A file, setting or argument is wrong. The message names the place and the cause."""

    exit_status = 2


class RunError(UwnetError):
    """The input was accepted, but the work could not be finished."""

    summary: dict[str, Any] | None = None
    """For a network run, the results up to the failure."""


class UwnetWarning(UserWarning):
    """The work goes on, but its result may not mean what the user expects."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Text to append to a message about an unknown `word`: the nearest choice, or all."""
    known = sorted(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    close = close or [choice for choice in known if choice.startswith(word.lower() + "_")]
    if close:
        return f"did you mean '{close[0]}'?"
    return "choose from " + ", ".join(known[:24]) + (", ..." if len(known) > 24 else "")
