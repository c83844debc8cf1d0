"""The host's side of a board's serial link."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from thzdet_golden import Design, Link, ThzdetError
from thzdet_golden.design import presets
from thzdet_golden.families import Loaded
from thzdet_hw.board import protocol
from thzdet_hw.board.protocol import Operation, Request
from thzdet_hw.families import formats_of
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.host import register_writes
from thzdet_hw.shell.regmap import Commit, design_id, register_map

_ATTEMPTS = 3
_WINDOW = 256  # requests at once, whose replies fit any operating system's buffer
_BEATS = 32  # a transaction


class Board:
    """A board with the bitstream of `thzdet bitstream`. Without a `design`, it must be a preset's."""

    def __init__(self, port: str, design: Design | None = None, *, timeout: float = 1.0) -> None:
        try:
            import serial
        except ImportError:
            raise ThzdetError(
                "a board needs pyserial; install the extra with `pip install '.[board]'`"
            ) from None
        try:
            self._line = serial.Serial(port, protocol.BAUD, timeout=timeout, write_timeout=10 * timeout)
        except (OSError, ValueError) as error:
            raise ThzdetError(
                f"cannot open {port} ({error}); check the cable, the name and your permissions"
            ) from None
        self.port = port
        self.retries = 0
        try:
            self.formats = self._identify(design)
        except BaseException:
            self._line.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()

    def _identify(self, design: Design | None) -> CoreFormats:
        known = [formats_of(each) for each in ([design] if design else map(Design.load, presets()))]
        address = register_map(known[0])["design"].address // 4
        verdict, checksum = self._transact([Request(Operation.VERDICT), Request(Operation.READ, address)])
        if verdict != protocol.PASSED:
            raise ThzdetError("the board failed its self-test; build its bitstream again, and load it")
        for formats in known:
            if design_id(formats) == checksum:
                return formats
        raise ThzdetError(
            f"the board has design {checksum:#010x}, which is not this one; give its design.toml with --design"
        )

    def _exchange(self, requests: Sequence[Request]) -> list[tuple[int, int]]:
        """Replies, as far as they come before the line falls silent."""
        size = protocol.REPLY_BYTES
        received = b""
        for start in range(0, len(requests), _WINDOW):
            window = requests[start : start + _WINDOW]
            self._line.write(b"".join(request.encode() for request in window))
            while missing := size * (start + len(window)) - len(received):
                received += (more := self._line.read(missing))
                if not more:
                    break
            if missing:
                break
        return [
            protocol.decode_reply(received[k : k + size]) for k in range(0, len(received) - size + 1, size)
        ]

    def _transact(self, requests: Sequence[Request]) -> list[int]:
        """The data of each reply. The requests must be safe to repeat, since damage has them all sent again."""
        try:
            for _ in range(_ATTEMPTS):
                self._line.reset_input_buffer()
                replies = self._exchange(requests)
                if len(replies) == len(requests) and all(status != protocol.DAMAGED for status, _ in replies):
                    break
                self.retries += 1
                if len(replies) == len(requests):
                    self._line.read(1 << 16)  # silence makes the board forget a part of a frame
            else:
                problem = (
                    "keeps damaging frames; check the cable"
                    if replies
                    else "does not answer; check that the bitstream is loaded"
                )
                raise ThzdetError(f"the board on {self.port} {problem}")
        except OSError as error:
            raise ThzdetError(f"lost the board on {self.port} ({error}); check the cable") from None
        for request, (status, _) in zip(requests, replies, strict=True):
            if status:
                raise ThzdetError(
                    f"the core refused an access to {4 * request.address:#x}; check that the design matches"
                )
        return [data for _, data in replies]

    def play(self, link: Link, detector: str, channels: Loaded, beats: list[np.ndarray]) -> np.ndarray:
        """The output beats, for each channel's input beats."""
        addresses, data = register_writes(self.formats, link, detector, channels)
        cancel = Request(Operation.WRITE, register_map(self.formats)["commit"].address // 4, Commit.CANCEL)
        size = self.formats.output.size // 8
        fetch = [Request(Operation.FETCH, k) for k in range(-(-size // 4))]
        words: list[int] = []
        for channel, packet in zip(data, beats, strict=True):
            self._transact([cancel, *protocol.writes(addresses, channel)])
            for start in range(0, len(packet), _BEATS):
                requests = [
                    request
                    for beat in packet[start : start + _BEATS]
                    for request in protocol.sending(beat) + fetch
                ]
                words += (
                    word
                    for request, word in zip(requests, self._transact(requests), strict=True)
                    if request.operation == Operation.FETCH
                )
        return np.array(words, "<u4").reshape(-1, len(fetch)).view(np.uint8)[:, :size]
