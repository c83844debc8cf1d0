"""The serial protocol, which is the same for every design.

A request is a sync byte, the operation, a 16-bit word address, 32 bits of data and a CRC. Its reply is a sync
byte, a status, 32 bits of data and a CRC. Numbers are little-endian, and the CRC (CRC-16/IBM-3740, over all but
the sync byte) is big-endian. Replies are the shorter, so requests can follow each other without a pause.
"""

import binascii
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

BAUD = 1_000_000
REQUEST_SYNC, REPLY_SYNC = 0xA5, 0x5A
REQUEST_BYTES, REPLY_BYTES = 10, 8
WORD_BYTES = 4
WORD_BITS = 8 * WORD_BYTES
DAMAGED = 0x80  # the status of a request that was not carried out; others are AXI's responses
PASSED = 1
FAILED = 2


class Operation(IntEnum):
    """What a request asks of the board."""

    WRITE = 1
    READ = 2
    LOAD = 3  # a word of the next beat
    SEND = 4  # that beat; the reply waits for the result
    FETCH = 5  # a word of the result
    VERDICT = 6  # of the self-test


class Request(NamedTuple):
    """One message from the host. The board answers each with a status and a word."""

    operation: Operation
    address: int = 0
    data: int = 0

    def encode(self) -> bytes:
        """The bytes on the serial line: a sync byte, the three fields and a CRC."""
        return _frame(REQUEST_SYNC, struct.pack("<BHI", *self))


def _frame(sync: int, body: bytes) -> bytes:
    return bytes([sync]) + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


def encode_reply(status: int, data: int) -> bytes:
    """The bytes of the board's answer, framed as a request is."""
    return _frame(REPLY_SYNC, struct.pack("<BI", status, data))


def decode_reply(frame: bytes) -> tuple[int, int]:
    """(status, data). A reply that was damaged on its way back counts as DAMAGED too."""
    if frame[0] != REPLY_SYNC or binascii.crc_hqx(frame[1:], 0xFFFF):
        return DAMAGED, 0
    return struct.unpack("<BI", frame[1:6])


def words_of(beat: np.ndarray) -> list[int]:
    """A beat's bytes as the 32-bit words that requests carry, padded with zeros."""
    return np.pad(beat, (0, -len(beat) % WORD_BYTES)).view("<u4").tolist()


def writes(addresses: np.ndarray, data: np.ndarray) -> Iterator[Request]:
    """The requests that write these words to the core's registers, at these byte addresses."""
    return (
        Request(Operation.WRITE, address // WORD_BYTES, word)
        for address, word in zip(addresses.tolist(), data.tolist(), strict=True)
    )


def sending(beat: np.ndarray) -> list[Request]:
    """The requests that load a beat's bytes, word by word, and send it through the core."""
    return [
        *(Request(Operation.LOAD, k, word) for k, word in enumerate(words_of(beat))),
        Request(Operation.SEND),
    ]
