"""I-MFGD, the paper's benchmark with Markov factor-graph detection."""

from uwnet.receivers.trellis import Trellis


class Mfgd(Trellis):
    """Forward-backward over the whole trellis, which is exact for a channel within its depth."""

    name = "mfgd"
    sweeps = True
