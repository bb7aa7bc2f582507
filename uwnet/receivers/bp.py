"""I-BP, the paper's benchmark with local belief propagation."""

from uwnet.receivers.trellis import Trellis


class Bp(Trellis):
    """The chain of I-MFGD, but in each detection step a message goes only to the next window."""

    name = "bp"
    sweeps = False
