"""What is made from a run folder once the run is over."""

from pathlib import Path


def finish_run(folder: Path, *, report: bool) -> None:
    """Export the captures and, if `report` is set, write the page and its figures."""
