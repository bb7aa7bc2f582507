"""A process that writes a run's page, and draws what it can while the run still goes on.

Loading matplotlib and drawing take about as long as a short run, which leaves a core partly idle.
Its input is a line with the folder and then, if the page is wanted, `WRITE` before the input
closes. Its status is 0 only if it has written the page.
"""

import json
import os
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from uwnet.formats.run.folder import SAMPLE_FILE
from uwnet.support import children
from uwnet.support.environment import importing

WRITE = b"write"
_LOOK_EVERY_S = 0.1


def main() -> int:
    orders = children.take_pipes()[0]
    folder, over = Path(json.loads(orders.readline() or '""')), threading.Event()

    def closed() -> None:
        if orders.read() != WRITE:
            os._exit(1)
        over.set()

    children.when_closed(orders, closed)
    if hasattr(os, "nice"):
        os.nice(10)  # the run's processes wait for one another, and this one can use the gaps
    warnings.simplefilter("ignore")  # the run has given them
    with importing():
        import scipy.special  # noqa: F401 (which the error rates' intervals will need)

        from uwnet.report.run import page
        from uwnet.report.run.gallery import Gallery
        from uwnet.report.run.stored import StoredRun

    gallery = Gallery(folder, ["svg"])
    while not over.wait(_LOOK_EVERY_S):
        if (folder / SAMPLE_FILE).exists():  # which comes after the soft values
            with suppress(Exception):
                page.prepare(StoredRun.read(folder), gallery)
            over.wait()
    page.write_run_page(StoredRun.read(folder), gallery)
    return 0


if __name__ == "__main__":
    status = 1
    with suppress(Exception):  # the parent then tries by itself, and says what is wrong
        status = main()
    sys.stderr.flush()
    os._exit(status)  # unloading takes a noticeable time
