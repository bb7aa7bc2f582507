"""A linear CRC-32 (zero start, no final XOR), so that the XOR of two frames checks too."""

import zlib

CRC_BYTES = 4
_ONES = 0xFFFF_FFFF


def checksum(payload: bytes) -> int:
    return zlib.crc32(payload, _ONES) ^ _ONES  # cancels zlib's inversions at both ends


def seal(payload: bytes, tag: int = 0) -> bytes:
    """`payload` followed by its checksum XOR the 32-bit `tag`."""
    return payload + (checksum(payload) ^ tag).to_bytes(CRC_BYTES, "little")


def unseal(frame: bytes) -> tuple[bytes, int]:
    """The payload and, if the frame is intact, the tag that it was sealed with."""
    payload = frame[:-CRC_BYTES]
    return payload, checksum(payload) ^ int.from_bytes(frame[-CRC_BYTES:], "little")
