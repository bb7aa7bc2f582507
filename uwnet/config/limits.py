"""Limits on input, well above real use. Each is checked before anything large is allocated."""

FILE_BYTES = 256_000  # a topology or study file
NESTING = 20  # levels of YAML
ALIASES = 200  # uses of YAML aliases in one file
VALUES = 10_000  # YAML values in one file, with aliases expanded
NODES = 256
SYMBOLS_PER_FRAME = 128
DELAY_SPREAD_S = 2.0
SWEEP_POINTS = 100_000
DISTANCE_M = 1_000_000.0  # any coordinate or hop
SPEED_MPS = 30.0
TRAFFIC_FILE_BYTES = 100_000_000
WINDOW_SAMPLES = 2_000_000  # one transmission or one listening window
MESSAGE_BYTES = 64_000_000  # one message between processes
