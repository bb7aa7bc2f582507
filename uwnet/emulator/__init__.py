"""Scheduler, broker, nodes and the transports between them."""
