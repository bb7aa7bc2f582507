"""The uwnet command."""
