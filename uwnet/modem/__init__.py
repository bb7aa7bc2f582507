"""OFDM, frames, synchronisation and channel estimation."""
