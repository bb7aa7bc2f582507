"""Topology and study files: schema, loading and limits."""
