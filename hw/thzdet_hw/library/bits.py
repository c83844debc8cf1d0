"""Arrays of integers as the little-endian bit strings that ports carry."""

import numpy as np


def pack(values: np.ndarray, width: int) -> np.ndarray:
    """Integers (V, …) as bytes (V, ⌈size·width/8⌉): `width` bits each, the first in the lowest."""
    octets = (
        np.ascontiguousarray(values, "<i8").reshape(len(values), -1, 1).view(np.uint8)[..., : -(-width // 8)]
    )
    if width % 8 == 0:
        return octets.reshape(len(values), -1)
    bits = np.unpackbits(octets, axis=-1, count=width, bitorder="little")
    return np.packbits(bits.reshape(len(values), -1), axis=-1, bitorder="little")


def unpack(octets: np.ndarray, width: int, count: int, *, signed: bool = False) -> np.ndarray:
    """The inverse of `pack`: bytes (V, …) as integers (V, count)."""
    if not count:
        return np.zeros((len(octets), 0), np.int64)
    bits = np.unpackbits(octets, axis=-1, count=width * count, bitorder="little").reshape(
        len(octets), count, width
    )
    weights = 1 << np.arange(width)
    if signed:
        weights[-1] *= -1
    return bits @ weights


def to_hex(octets: np.ndarray) -> list[str]:
    """Each row as a hexadecimal number."""
    return octets[:, ::-1].tobytes().hex("\n", octets.shape[1]).split()


def from_hex(text: str, size: int) -> np.ndarray:
    """Hexadecimal numbers of `size` bytes each, as rows."""
    return np.frombuffer(bytes.fromhex(text), np.uint8).reshape(-1, size)[:, ::-1]
