"""Opens every link as a run would, so that errors and warnings come before it starts."""

from uwnet.channel.budget import Band, LinkBudget
from uwnet.config.topology import Topology


def check_channels(topology: Topology, band: Band) -> None:
    """Raise InputError for a channel that cannot be used, and warn of a doubtful one."""
    budget = LinkBudget(topology, band)
    for receiver in range(len(topology.names)):
        for sender in budget.audible(receiver):
            budget.model(sender, receiver)
