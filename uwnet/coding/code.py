"""A binary linear code given by its parity checks, and its systematic encoder."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uwnet.errors import InputError
from uwnet.formats.matrices import check_size, read_matrix
from uwnet.support.arrays import Bits, Index


@dataclass(frozen=True, eq=False)
class Code:
    """The null space of a sparse matrix H, which may have redundant rows.

    Check r holds the bits ``check_bits[check_starts[r] : check_starts[r + 1]]``: these two int32
    arrays are H in compressed sparse row form. Build one with `from_checks` or `from_base`.
    """

    length: int
    check_starts: Index
    check_bits: Index
    sent_positions: Index  # the bits that are not punctured, in the order in which they are sent
    info_positions: Index  # where a codeword shows its information bits, in rising order
    parity_positions: Index
    parity_of: Callable[[Bits], Bits]  # the bits at `parity_positions`, from the information

    @classmethod
    def from_checks(
        cls, rows: Sequence[Iterable[int]], length: int, sent: ArrayLike | None = None
    ) -> "Code":
        """The code whose checks list these 0-based bits. `sent` is false for punctured bits."""
        checks = _validated(rows, length)
        mask = np.ones(length, bool) if sent is None else np.asarray(sent, bool)
        if mask.shape != (length,):
            raise InputError(f"the puncturing pattern has {mask.size} flags for {length} bits")
        reduced = _eliminate(checks)
        parity = np.array(sorted(reduced), np.int32)
        info = np.setdiff1d(np.arange(length), parity).astype(np.int32)
        if info.size == 0:
            raise InputError(f"the checks have rank {length}, which leaves no information bit")
        if mask.sum() < info.size:
            raise InputError(
                f"only {mask.sum()} bits are sent, fewer than the {info.size} information bits"
            )
        words = [_pack(_bits_of(reduced[bit], length)[info]) for bit in parity.tolist()]
        return cls(
            length=length,
            check_starts=np.cumsum([0, *map(len, checks)]).astype(np.int32),
            check_bits=np.array([bit for check in checks for bit in check], np.int32),
            sent_positions=np.flatnonzero(mask).astype(np.int32),
            info_positions=info,
            parity_positions=parity,
            parity_of=partial(_dense_parity, np.ascontiguousarray(np.transpose(words))),
        )

    @classmethod
    def from_base(cls, shifts: ArrayLike, lifting: int, sent: ArrayLike | None = None) -> "Code":
        """A quasi-cyclic code: H[r Z + k, c Z + (k + shifts[r, c]) mod Z] = 1, with Z = `lifting`.

        A shift of -1 stands for a zero block. `sent` has one flag for each block column.
        """
        base = np.asarray(shifts)
        check_size(base.shape[0] * lifting, base.shape[1] * lifting, (base >= 0).sum() * lifting)
        rows: list[list[int]] = []
        for row in base:
            columns = np.flatnonzero(row >= 0)
            turned = (np.arange(lifting)[:, None] + row[columns]) % lifting
            rows += (columns * lifting + turned).tolist()
        mask = None if sent is None else np.repeat(np.asarray(sent, bool), lifting)
        return cls.from_checks(rows, base.shape[1] * lifting, mask)

    @property
    def sent_length(self) -> int:
        return self.sent_positions.size

    @property
    def info_length(self) -> int:
        return self.info_positions.size

    @property
    def checks(self) -> int:
        """Rows of H, redundant ones included."""
        return self.check_starts.size - 1

    @property
    def rate(self) -> float:
        """Information bits per bit sent."""
        return self.info_length / self.sent_length

    @cached_property
    def edge_checks(self) -> Index:
        """The check that each entry of `check_bits` belongs to."""
        return np.repeat(np.arange(self.checks, dtype=np.int32), np.diff(self.check_starts))

    def encode(self, bits: ArrayLike) -> Bits:
        """Codewords [..., length], punctured bits included, for bits [..., info_length]."""
        info = np.asarray(bits, np.uint8)
        if info.shape[-1:] != (self.info_length,):
            raise ValueError(f"expected {self.info_length} bits a word, got shape {info.shape}")
        return np.concatenate([info, self.parity_of(info)], axis=-1).take(self._sources, axis=-1)

    @cached_property
    def _sources(self) -> Index:
        """Where each bit is among the information bits followed by the parity bits."""
        return np.argsort(np.concatenate([self.info_positions, self.parity_positions]))

    def syndrome(self, words: Bits) -> Bits:
        """[..., checks]: 1 for each check that words [..., length] violate."""
        return np.bitwise_xor.reduceat(words[..., self.check_bits], self.check_starts[:-1], -1)


def read_code(path: str | Path) -> Code:
    """The code in an alist or .qc file."""
    matrix = read_matrix(Path(path))
    try:
        if matrix.lifting:
            return Code.from_base(matrix.rows, matrix.lifting, matrix.sent)
        return Code.from_checks(matrix.rows, matrix.columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _validated(rows: Sequence[Iterable[int]], length: int) -> list[list[int]]:
    """The rows as sorted lists, without the empty ones, which check nothing."""
    check_size(len(rows), length, 0)
    checks = [sorted(map(int, row)) for row in rows]
    check_size(len(rows), length, sum(map(len, checks)))
    for number, check in enumerate(checks, start=1):
        if check and (check[0] < 0 or check[-1] >= length):
            raise InputError(f"check {number} names a bit outside the code's {length}")
        if len(set(check)) < len(check):
            raise InputError(f"check {number} names a bit twice")
    if not any(checks):
        raise InputError("the matrix has no ones")
    return [check for check in checks if check]


def _eliminate(checks: list[list[int]]) -> dict[int, int]:
    """Reduced row echelon form over GF(2), as {pivot column: row}, with rows as bit sets.

    Pivots are the last columns possible, so a code whose information comes first keeps it there.
    """
    rows: dict[int, int] = {}
    for check in checks:
        row = sum(1 << bit for bit in check)
        while (pivot := row.bit_length() - 1) in rows:
            row ^= rows[pivot]
        if row:
            rows[pivot] = row
    earlier = 0
    for pivot in sorted(rows):
        row = rows[pivot]
        for bit in np.flatnonzero(_bits_of(row & earlier, pivot + 1)).tolist():
            row ^= rows[bit]
        rows[pivot] = row
        earlier |= 1 << pivot
    return rows


def _dense_parity(summed: NDArray[np.uint64], info: Bits) -> Bits:
    """`summed` [word, parity bit] marks the information bits that each parity bit sums."""
    packed = _pack(info)
    sums = np.zeros((*info.shape[:-1], summed.shape[1]), np.uint64)
    for index, words in enumerate(summed):
        sums ^= packed[..., index, None] & words
    return np.bitwise_count(sums) & np.uint8(1)


def _bits_of(bit_set: int, length: int) -> Bits:
    octets = np.frombuffer(bit_set.to_bytes(-(-length // 8), "little"), np.uint8)
    return np.unpackbits(octets, count=length, bitorder="little")


def _pack(bits: Bits) -> NDArray[np.uint64]:
    """The last axis as 64-bit words, padded with zeros."""
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 64), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1).view(np.uint64)
