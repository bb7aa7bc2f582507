"""From the results of single points to the rows of results.csv."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from uwnet.folders import write_file
from uwnet.studies import columns
from uwnet.studies.intervals import Tally, mean_interval
from uwnet.studies.link import link_rates
from uwnet.studies.outline import Outline

Row = dict[str, Any]

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?")


def cell_rows(outline: Outline, values: Row, records: Sequence[Mapping[str, Any]]) -> list[Row]:
    """The rows of one cell of the grid, from the stored points of its seeds."""
    results = [record["result"] for record in records if "result" in record]
    errors = [record["error"] for record in records if "error" in record]
    status = {
        "runs": len(results),
        "failed_runs": len(errors),
        "error": last_line(errors[0]) if errors else None,
    }
    rows = []
    for index, length in enumerate(outline.lengths or [None]):
        found = status
        if results:
            found = status | (
                _link(results, index) if outline.kind == "link" else _network(results)
            )
        cascade = {columns.RELAYS: length} if length else {}
        rows.append(values | cascade | {key: found.get(key) for key in columns.every(outline.kind)})
    return rows


def last_line(error: str) -> str:
    """The cause, which a traceback has at its end."""
    return error.strip().rpartition("\n")[2]


def _link(results: list[Row], cascade: int) -> Row:
    """The seeds' trials are pooled."""
    tally = sum((Tally(**result["tallies"][cascade]) for result in results), Tally())
    return results[0] | link_rates(tally, results[0]["rate_bps"])


def _network(results: list[Row]) -> Row:
    """Means over the seeds, with Student's t intervals, and totals of what is counted."""
    row: Row = {key: sum(run[key] for run in results) for key in ("delivered", "wrong_delivered")}
    row["incomplete_runs"] = sum(not run["complete"] for run in results)
    for key in columns.MEASURED["network"]:
        values = [run.get(key) for run in results]
        if None in values:  # a mean over only the runs that have a value would flatter
            continue
        mean, low, high = mean_interval([float(run[key]) for run in results])
        if key == "ber" and not mean:  # runs without errors have no spread, but prove no zero
            high = None
        row |= {key: mean, f"{key}_low": low and max(low, 0.0), f"{key}_high": high}
    return row


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """UTF-8, commas and one header line. No cell can act as a formula in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows([_inert(row.get(key)) for key in header] for row in rows)
    write_file(path, text.getvalue())


def _inert(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
