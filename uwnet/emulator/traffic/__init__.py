"""What the ends offer, and what becomes of the bytes that arrive."""
