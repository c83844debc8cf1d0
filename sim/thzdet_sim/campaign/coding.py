"""The 5G LDPC code, from Sionna."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from thzdet_golden import Link, ThzdetError

from ..models.peers import sionna
from .tally import EVENTS

_ITERATIONS = 20
_CLIP = 20.0


class Code(NamedTuple):
    """A code that takes `k` message bits to `n`."""

    k: int
    n: int
    vectors: int  # a codeword


def parse_code(text: object, link: Link, block_length: int) -> Code:
    """From a text like "512/1024". A codeword must fill whole blocks of `block_length` vectors."""
    match = re.fullmatch(r"\s*(\d{1,6})\s*/\s*(\d{1,6})\s*", str(text))
    if not match or not 12 <= int(match[1]) < int(match[2]):
        raise ThzdetError(f"code is {text!r}; give the message and codeword lengths in bits, like 512/1024")
    if len(link.streams) > 1:
        raise ThzdetError(
            "a code runs on one stream; drop the others, or measure their achievable rate with --soft"
        )
    k = int(match[1])
    n = int(match[2])
    a_vector = link.bits_of(0)
    if n % (a_vector * block_length):
        raise ThzdetError(
            f"a codeword of {n} bits does not fill whole blocks of {block_length} vectors of {a_vector} bits; "
            f"make it a multiple of {a_vector * block_length}, or shorten the blocks"
        )
    return Code(k, n, n // a_vector)


class Codec:
    """Belief propagation with Sionna's defaults, and the standard's interleaver for symbols of these `bits`.

    With 0 bits there is none: the standard has no interleaver for symbols of several orders.
    """

    def __init__(self, code: Code, bits: int) -> None:
        phy, self._torch = sionna()
        self._torch.set_num_threads(1)
        ldpc = phy.fec.ldpc
        try:
            self._encoder = ldpc.LDPC5GEncoder(code.k, code.n, bits or None, device="cpu")
        except ValueError as error:
            raise ThzdetError(f"5G has no {code.k}/{code.n} code ({error}); try 512/1024") from None
        shared = {"num_iter": _ITERATIONS, "llr_max": _CLIP, "device": "cpu"}
        self._decoder = ldpc.LDPC5GDecoder(self._encoder, **shared)
        self._soft_decoder = ldpc.LDPC5GDecoder(
            self._encoder, hard_out=False, return_infobits=False, **shared
        )

    def _apply(self, block: Callable, values: np.ndarray) -> np.ndarray:
        with self._torch.inference_mode():
            return block(self._torch.from_numpy(values.astype(np.float32))).numpy()

    def encode(self, messages: np.ndarray) -> np.ndarray:
        """The bits (B, n) of the codewords for messages (B, k)."""
        return self._apply(self._encoder, messages).astype(np.uint8)

    def decode(self, llr: np.ndarray) -> np.ndarray:
        """The message bits (B, k) from the LLRs (B, n) of codewords."""
        return self._apply(self._decoder, llr.clip(-_CLIP, _CLIP))

    def extrinsic(self, llr: np.ndarray) -> np.ndarray:
        """(B, n) What decoding adds to these LLRs. They are the detector's priors in the next iteration."""
        clipped = llr.clip(-_CLIP, _CLIP)
        return self._apply(self._soft_decoder, clipped) - clipped


codec = cache(Codec)

Demapper = Callable[[np.ndarray | None], tuple[np.ndarray, np.ndarray]]
"""From any priors (vectors, S, bits) to the LLRs of that shape, and how often each of `EVENTS` happened."""


class Codewords(NamedTuple):
    """Messages, and the vectors that carry their codewords, one after another."""

    link: Link
    coder: Codec
    messages: np.ndarray  # (B, k)
    labels: np.ndarray  # (vectors, S)

    @classmethod
    def draw(cls, rng: np.random.Generator, code: Code, link: Link, count: int) -> "Codewords":
        """So many random messages."""
        coder = codec(code, 0 if link.orders else link.constellation.bits)
        messages = rng.integers(2, size=(count, code.k), dtype=np.uint8)
        return cls(link, coder, messages, link.to_labels(_by_vector(link, coder.encode(messages))))

    def decode(self, demap: Demapper, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """Each codeword's errors (B, kind) after so many passes; and the first pass's events, with all mismatches."""
        llr, events = demap(None)
        for _ in range(iterations - 1):
            llr, more = demap(_by_vector(self.link, self.coder.extrinsic(self._by_codeword(llr))))
            events += more * np.equal(EVENTS, "mismatches")
        wrong = np.count_nonzero(self.coder.decode(self._by_codeword(llr)) != self.messages, axis=1)
        return np.stack([wrong, 0 * wrong, wrong > 0], axis=-1), events

    def _by_codeword(self, llr: np.ndarray) -> np.ndarray:
        return llr[:, self.link.used_bits].reshape(len(self.messages), -1)


def _by_vector(link: Link, codewords: np.ndarray) -> np.ndarray:
    """The bits of codewords, or their LLRs, as (vectors, S, bits)."""
    vectors = codewords.reshape(-1, link.bits_of(0))
    placed = np.zeros((len(vectors), *link.used_bits.shape), codewords.dtype)
    placed[:, link.used_bits] = vectors
    return placed
