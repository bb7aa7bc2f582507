"""Propagation, link budget, noise and channel files."""
