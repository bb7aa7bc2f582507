"""Plots, HTML pages and exports."""
