"""`uwnet link` and `uwnet code`, which count errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uwnet.cli.common import (
    JsonOption,
    PluginOption,
    SetOption,
    console,
    print_json,
    print_table,
    progress_bar,
)

if TYPE_CHECKING:
    from uwnet.studies.intervals import Tally
    from uwnet.studies.link.montecarlo import Progress

FramesOption = Annotated[
    int | None, typer.Option(min=1, help="Run this many codewords, whatever the errors.")
]
ErrorsOption = Annotated[
    int | None, typer.Option(min=1, help="Stop at this many failed trials.", show_default="100")
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Worker processes.", show_default="every core")
]


@contextmanager
def error_progress() -> Iterator["Progress"]:
    """Show the counts as they grow, and leave them behind if the user interrupts."""
    latest: list[Tally] = []
    try:
        with progress_bar() as show:

            def progress(tally: "Tally", done: float) -> None:
                latest[:] = [tally]
                show(done, f"{tally.frame_errors:,} errors in {tally.frames:,} frames")

            yield progress
    except KeyboardInterrupt:
        console.print("Interrupted." + (" The counts so far:" if latest else ""))
        for row in _rows(latest[0].rates()) if latest else []:
            console.print("{} {}: {} wrong of {}, 95% interval {}".format(*row))
        raise


def _estimate(result: dict[str, Any], rate: str) -> tuple[str, str]:
    value, low, high = (result[rate + end] for end in ("", "_low", "_high"))
    if not value:
        return f"< {high:.2e}", f"0 to {high:.2e}"
    return f"{value:.2e}", f"{low:.2e} to {high:.2e}"


def _rows(result: dict[str, Any]) -> list[list[str]]:
    rows = []
    for rate, unit in (("fer", "frame"), ("ber", "bit")):
        value, interval = _estimate(result, rate)
        wrong, count = result[f"{unit}_errors"], result[f"{unit}s"]
        rows.append([rate.upper(), value, f"{wrong:,}", f"{count:,}", interval])
    return rows


def print_rates(result: dict[str, Any]) -> None:
    print_table(["", "rate", "errors", "out of", "95% interval"], _rows(result))
    if not result["frame_errors"]:
        print("No errors were seen, so the rates are upper bounds.")


def link(
    topology: Annotated[
        str | None,
        typer.Argument(
            metavar="[TOPOLOGY]", help="A topology file or shipped name. Without it, the defaults."
        ),
    ] = None,
    overrides: SetOption = None,
    frames: FramesOption = None,
    errors: ErrorsOption = None,
    max_frames: Annotated[
        int | None,
        typer.Option(min=1, help="Stop here if errors are rare.", show_default="100,000"),
    ] = None,
    relays: Annotated[
        int,
        typer.Option(min=1, help="Relays of the paper's cascade, and of the PNC chain beside it."),
    ] = 1,
    node: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The node that receives. An end hears one sender.",
            show_default="the relays, in turn",
        ),
    ] = None,
    workers: WorkersOption = None,
    plugins: PluginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the error rates of a relay, or of several in a row."""
    from uwnet.studies.pool import one_worker_ahead

    with one_worker_ahead(workers), error_progress() as progress:
        from uwnet.studies.link import experiment

        result = experiment.link(
            topology,
            overrides=overrides or (),
            frames=frames,
            errors=errors,
            max_frames=max_frames,
            relays=relays,
            node=node,
            workers=workers,
            plugins=plugins or (),
            progress=progress,
        )
    if as_json:
        print_json(result)
        return
    for site in result["receptions"]:
        es, eb = (
            " and ".join(f"{level:.2f}" for level in dict.fromkeys(site[key]))
            for key in ("snr_db", "ebn0_db")
        )
        receiver = f": {site['detector']}, {site['csi']} CSI" if site["detector"] else ""
        print(
            f"{site['node']} hears {' and '.join(site['senders'])} at Es/N0 {es} dB, "
            f"Eb/N0 {eb} dB{receiver}"
        )
    if relays > 1:
        print(f"The paper's cascade, in which the errors of {relays} relays each count once:")
    print_rates(result)
    if result["chain_ber"] is not None:
        _print_chain(result)


def _print_chain(result: dict[str, Any]) -> None:
    from uwnet.studies.link.chain import spoiled

    relays = result["relays"]
    print(
        f"\nA PNC chain of {relays} relays without ARQ, in which a relay's error spoils "
        f"{sum(spoiled(relays)[:-1]) / relays:.1f} packets:"
    )
    rows = [[rate.upper(), *_estimate(result, f"chain_{rate}")] for rate in ("fer", "ber")]
    print_table(["", "rate", "95% interval"], rows)


MAX_FRAMES = 1_000_000


class Schedule(StrEnum):
    FLOODING = "flooding"
    LAYERED = "layered"


def code(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An alist or .qc file.")],
    ebn0_db: Annotated[float, typer.Option(help="Eb/N0, counting only the bits that are sent.")],
    frames: FramesOption = None,
    errors: ErrorsOption = None,
    max_frames: Annotated[
        int | None,
        typer.Option(min=1, help="Stop here if errors are rare.", show_default=f"{MAX_FRAMES:,}"),
    ] = None,
    iterations: Annotated[
        int, typer.Option(min=1, max=100_000, help="Most sum-product iterations.")
    ] = 100,
    schedule: Annotated[
        Schedule, typer.Option(case_sensitive=False, help="The order of the updates.")
    ] = Schedule.FLOODING,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the bits and the noise.")] = 1,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure an LDPC code's error rates with BPSK in white Gaussian noise."""
    from uwnet.config.study import Stopping
    from uwnet.config.validation import validate
    from uwnet.config.yamlfile import Document
    from uwnet.studies.link.codes import measure_code

    max_frames = max_frames or (None if frames else MAX_FRAMES)
    rule = {"frames": frames, "errors": errors, "max_frames": max_frames}
    with error_progress() as progress:
        result = measure_code(
            file,
            ebn0_db=ebn0_db,
            stopping=validate(Stopping, Document(rule, "")),
            iterations=iterations,
            schedule="layered" if schedule is Schedule.LAYERED else "flooding",
            seed=seed,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print_json(result)
        return
    punctured = result["length"] - result["sent_length"]
    print(
        f"({result['sent_length']}, {result['info_length']}) code"
        + (f" with {punctured} more bits punctured" if punctured else "")
        + f" at Es/N0 {result['snr_db']:.2f} dB, Eb/N0 {ebn0_db:.2f} dB: "
        f"{schedule}, at most {iterations} iterations"
    )
    print_rates(result)
