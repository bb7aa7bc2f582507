"""LDPC codes and their decoders, the interleaver and the CRC."""
