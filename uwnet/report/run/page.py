"""A run's page."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from uwnet.config.text import read_text
from uwnet.errors import InputError
from uwnet.formats.run.folder import TOPOLOGY_FILE
from uwnet.report.page import Listing, Page, Picture, Section, counted, number
from uwnet.report.run import header, hops, maps, network, packets, sample, shape, spacetime, tables
from uwnet.report.run.gallery import Gallery
from uwnet.report.run.stored import StoredRun
from uwnet.report.timeline import scene


def write_run_page(
    run: StoredRun, gallery: Gallery, *, start_s: float | None = None, span_s: float | None = None
) -> Path:
    """Write report.html and figures/. The two times choose the space-time diagram's excerpt."""
    summary = run.summary
    if start_s is not None and not 0 <= start_s < summary.sim_time_s:
        raise InputError(f"--start: the run lasts from 0 to {summary.sim_time_s:g} s")
    if span_s is not None and not 1e-3 <= span_s <= 1e9:
        raise InputError("--span: expected a time from 0.001 to 1e9 s")
    notices = list(_notices(run))
    sections = [
        _network(run, gallery),
        *_in_time(run, gallery, start_s, span_s),
        _throughput(run, gallery),
        _latency(run, gallery),
        *_modes(run),
        _error_rates(run, gallery),
        _losses(run, gallery),
        sample.section(run, gallery),
        _settings(run, gallery.formats),
    ]
    subtitle = f"{header.subtitle(run)} {header.outcome(summary)}"
    page = Page(run.path.resolve().name, subtitle, notices, _headlines(run), sections)
    return page.write(run.path)


def prepare(run: StoredRun, gallery: Gallery) -> None:
    """Draw the figures that the rest of the run cannot change."""
    sample.prepare(run, gallery)
    if not run.geometry.moving:
        gallery.prepare("topology", partial(_draw_network, run))


def _notices(run: StoredRun) -> Iterator[str]:
    summary = run.summary
    if not summary.complete:
        yield f"Incomplete run: {summary.reason}"
    if summary.wrong_delivered:
        wrong = counted(summary.wrong_delivered, "packet")
        yield f"{wrong} passed as good, but differed from what was sent."
    yield from summary.notes
    if run.trace_is_short:
        yield (
            "The trace ends before the summary does, so the space-time diagram and the curves of "
            "deliveries and latency lack the last events. The tables are whole."
        )


def _headlines(run: StoredRun) -> list[tuple[str, str]]:
    summary = run.summary
    errors, frames = (sum(getattr(h, k) for h in summary.hops) for k in ("frame_errors", "frames"))
    whole, kind = (
        (summary.sent, "sent") if summary.offered is None else (summary.offered, "offered")
    )
    return [
        (f"{summary.delivered:,} of {whole:,}", f"{kind} packets delivered"),
        (number(summary.throughput_bps, "bit/s"), "throughput, all flows"),
        (number(summary.latency_p50_s, "s"), "median latency"),
        (number(summary.ber), "end-to-end bit error rate"),
        (f"{errors:,} of {frames:,}", "receptions failed"),
        (number(summary.energy_per_bit_j, "J"), "energy per delivered bit"),
    ]


def _draw_network(run: StoredRun) -> Figure:
    ends = {name for flow in run.summary.flows for name in (flow.source, flow.destination)}
    return network.draw_network(run.geometry, ends, until_s=run.summary.sim_time_s)


def _network(run: StoredRun, gallery: Gallery) -> Section:
    draw = partial(_draw_network, run)
    caption = "The nodes at time 0. Squares are the ends of flows, and lines join neighbours."
    if run.geometry.moving:
        caption += " A dotted track ends where its node was at the end of the run."
    return Section("Network", [gallery.show("topology", draw, caption), tables.nodes(run)])


def _in_time(
    run: StoredRun, gallery: Gallery, start_s: float | None, span_s: float | None
) -> list[Section]:
    title, first, failure = "Space and time", run.overview.first_send, run.overview.first_failure
    if first is None:
        return [Section(title, ["No frame was sent."])]
    usual_s = spacetime.usual_span_s(run)
    if start_s is None:
        start_s = max(first.start_s - usual_s / 10, 0.0)
    span_s = min(span_s or usual_s, max(run.summary.sim_time_s - start_s, 0) + usual_s)
    excerpt = spacetime.Excerpt.of(run, start_s, span_s)
    draw = partial(spacetime.draw_space_time, run.geometry, excerpt)
    caption = _space_time_caption(run)
    if excerpt.end_s < start_s + span_s:
        caption += f" The diagram ends early, after {spacetime.MOST_EVENTS:,} events."
    blocks = [*_spreading(run, gallery, excerpt), gallery.show("space-time", draw, caption)]
    if failure is not None and not excerpt.start_s <= failure.end_s <= excerpt.end_s:
        excerpt = spacetime.Excerpt.of(run, max(failure.start_s - usual_s / 4, 0), usual_s)
        caption = (
            f"Around the first frame error: {failure.node} lost a frame to {failure.outcome} at "
            f"{number(failure.end_s, 's')}."
        )
        draw = partial(spacetime.draw_space_time, run.geometry, excerpt)
        blocks.append(gallery.show("space-time-loss", draw, caption))
    timeline = scene.embedded(run, start_s=start_s, span_s=span_s)
    return [Section("Timeline", [timeline]), Section(title, blocks)]


def _space_time_caption(run: StoredRun) -> str:
    frames = (
        "Each band is a frame on the straight path to a neighbour; echoes and sound that reaches "
        "further nodes are not drawn."
        if shape.is_chain(run.geometry)
        else "A line leads from the start of a frame to each node that listened for it."
    )
    rows = (
        "at the nodes' distances along the chain at time 0"
        if shape.rows_of(run.geometry)[1]
        else "in the topology's order, and not to scale"
    )
    return (
        f"{frames} A grey reception was no frame error, but a repeat, or a frame damaged on an "
        f"earlier hop. Rows are {rows}."
    )


def _spreading(run: StoredRun, gallery: Gallery, excerpt: spacetime.Excerpt) -> Iterator[Picture]:
    if not shape.is_chain(run.geometry) and (times_s := maps.moments(excerpt.events)):
        caption = (
            "Each ring is a frame, which spreads at the speed of sound until it has passed its "
            "sender's last neighbour. A line joins a sender to a node that is receiving from it."
        )
        draw = partial(maps.draw_spreading, run.geometry, excerpt.events, times_s)
        yield gallery.show("spreading", draw, caption)


def _throughput(run: StoredRun, gallery: Gallery) -> Section:
    summary, table = run.summary, tables.throughput(run)
    if not summary.sim_time_s:
        return Section("Throughput", ["No virtual time passed.", table])
    caption = (
        "The protocol has no timetable, so no bound is known. Beside the deliveries is what "
        "became of each flow's packets."
        if summary.schedule_bps is None
        else "The steady rate leaves out the time that it takes to fill the chain. The schedule's "
        "rate is that of its first cycle if no frame is lost and a packet always waits. The "
        "half-duplex limit is the same if each slot lasted only one frame."
    )
    draw = partial(packets.draw_throughput, summary, run.overview)
    return Section("Throughput", [gallery.show("throughput", draw, caption), table])


def _latency(run: StoredRun, gallery: Gallery) -> Section:
    if not run.overview.flows:
        return Section("Latency", ["The trace holds no delivery of a good packet."])
    caption = (
        "From a packet's offer to its delivery; with saturated traffic, from when its source "
        "takes it. Packets that never arrived whole are not counted."
    )
    picture = gallery.show("latency", partial(packets.draw_latency, run.overview), caption)
    return Section("Latency", [picture, tables.latency(run)])


def _modes(run: StoredRun) -> Iterator[Section]:
    """Unless every frame had the mode that the subtitle names."""
    used, modem = {mode for _, mode in run.overview.modes}, run.skeleton.modem
    if modem.kind == "ofdm" and used - {modem.mode}:
        words = "The frames that each node sent in each mode, repeats included."
        yield Section("Modes", [words, tables.modes(run)])


def _error_rates(run: StoredRun, gallery: Gallery) -> Section:
    if not run.summary.hops:
        return Section("Error rates", ["No frame was decoded."])
    caption = (
        "Each hop by itself, against what its senders sent: for two senders, the XOR of their "
        "frames. The intervals take frames as independent, so they are too narrow on a channel "
        "that changes slowly. Es/N0 is measured on the samples, as the mean over the senders."
    )
    draw = partial(hops.draw_error_rates, run.summary.hops)
    pictures = [gallery.show("error-rates", draw, caption)]
    if not shape.is_chain(run.geometry):
        caption = (
            "The half of a link that lies at a node shows what that node received over it. A "
            "wider line stands for more frames."
        )
        draw = partial(maps.draw_links, run.geometry, run.summary.hops)
        pictures.insert(0, gallery.show("links", draw, caption))
    return Section("Error rates", [*pictures, tables.hops(run)])


def _losses(run: StoredRun, gallery: Gallery) -> Section:
    if not run.summary.hops or not any(run.summary.losses.values()):
        return Section("Losses", ["No frame was lost."])
    draw = partial(hops.draw_losses, run.summary.hops)
    picture = gallery.show("losses", draw, "Each lost frame counts under one reason.")
    return Section("Losses", [picture, tables.losses(run)])


def _settings(run: StoredRun, formats: Sequence[str]) -> Section:
    listing = Listing(f"Every setting ({TOPOLOGY_FILE})", read_text(run.path / TOPOLOGY_FILE))
    more = "The command “uwnet report DIR” saves each figure as PDF and PNG too."
    hint = [] if "pdf" in formats else [more]
    return Section("Settings", [tables.provenance(run), listing, *hint])
