"""Limits on channels and their files, well above real use."""

ARRIVALS_FILE_BYTES = 100_000_000
ARRIVALS_RECEIVERS = 1_000_000  # sources x depths x ranges
PATHS = 5_000  # of one link
RAYS = 1_000  # of a shallow-water link, where each ray is a few paths
TAPS = 100_000  # of one snapshot of a record
HYDROPHONES = 1_024  # of one record
UNPACKED_BYTES = 4_300_000_000  # one compressed variable, which is unpacked to a temporary file
NOISE_SAMPLES = 16_000_000  # what is used of a noise recording
