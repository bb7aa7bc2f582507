"""A sample-level emulator of underwater acoustic networks."""
