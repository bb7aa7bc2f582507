"""What is made from a run folder once the run is over."""

import warnings
from pathlib import Path

from uwnet.errors import RunError, UwnetWarning


def finish_run(folder: Path, *, report: bool) -> None:
    """Export the captures and, if `report` is set, write the page and its figures."""
    has_captures = (folder / "capture").is_dir()
    if not report and not has_captures:
        return
    from uwnet.report.stored_run import StoredRun

    run = StoredRun.read(folder)
    again = f"The results are stored, and `uwnet report {folder}` tries again"
    if has_captures:
        from uwnet.report.capture import export_captures

        try:
            export_captures(run)
        except OSError as error:
            raise RunError(f"{error.filename}: {error.strerror}. {again}") from None
    if report:
        from uwnet.report.run_page import write_run_page

        try:
            write_run_page(run, formats=["svg"])  # the others would take three times as long
        except OSError as error:
            message = f"no report: {error.filename}: {error.strerror}. {again}"
            warnings.warn(message, UwnetWarning, stacklevel=2)
