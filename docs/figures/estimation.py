"""Measures and draws the loss curves of docs/estimation.md. Delete the CSV to measure anew."""

import csv
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from uwnet.studies.link import link

TABLE = Path(__file__).with_suffix(".csv")
COLUMNS = ("snr_db", "frames", "frame_errors", "fer", "fer_low", "fer_high")
SPEEDS_MPS = (0.1, 0.5, 1.5)
TARGET_FER = 1e-2
RECEIVERS: dict[str, dict[str, Any]] = {
    "perfect CSI": {"receiver.csi": "perfect", "modem.training": True},
    "with re-estimation": {},
    "training only": {"receiver.reestimation": False},
}


def measure() -> None:
    """Each curve rises in steps of 0.5 dB until it is below the target."""
    with TABLE.open("w", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("speed_mps", "receiver", *COLUMNS))
        for speed_mps, name in itertools.product(SPEEDS_MPS, RECEIVERS):
            for snr_db in itertools.count(-3.0, 0.5):
                changes = {"channel.speed_mps": speed_mps, "channel.snr_db": snr_db}
                changes |= RECEIVERS[name]
                point = link("estimated", overrides=changes, errors=80, max_frames=4000, workers=1)
                writer.writerow((speed_mps, name, *(f"{point[key]:.4g}" for key in COLUMNS)))
                if point["fer"] < TARGET_FER:
                    break


def draw() -> None:
    """Also prints the Es/N0 at which each curve crosses the target."""
    from matplotlib.figure import Figure

    rows = list(csv.DictReader(TABLE.read_text().splitlines()))
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(SPEEDS_MPS), sharex=True, sharey=True)
    for axes, speed_mps in zip(panels, SPEEDS_MPS, strict=True):
        for name, marker in zip(RECEIVERS, "os^", strict=True):
            curve = [r for r in rows if (float(r["speed_mps"]), r["receiver"]) == (speed_mps, name)]
            snr_db, _, _, fer, low, high = ([float(r[key]) for r in curve] for key in COLUMNS)
            (line,) = axes.semilogy(snr_db, fer, marker=marker, markersize=4, label=name)
            axes.fill_between(snr_db, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
            crossing = np.interp(-np.log(TARGET_FER), -np.log(fer[-2:]), snr_db[-2:])
            print(f"{speed_mps} m/s, {name}: {crossing:.2f} dB")
        axes.axhline(TARGET_FER, color="grey", linewidth=0.8, linestyle="--")
        axes.set(title=f"{speed_mps} m/s", xlabel="Es/N0 (dB)")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("frame error rate")
    panels[-1].legend()
    figure.savefig(TABLE.with_suffix(".png"), dpi=90)


if __name__ == "__main__":
    if not TABLE.exists():
        measure()
    draw()
