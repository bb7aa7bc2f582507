"""The detection-decoding loop and its detectors."""
