"""What is sent, over how many antennas."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..inputs.errors import ThzdetError, positive, whole
from .constellation import LABEL, Constellation, order_name

MAX_TX = 64
MAX_RX = 1024
MAX_STREAMS = 8
_LISTS = (list, tuple, range, np.ndarray)


@dataclass(frozen=True, kw_only=True)
class Link:
    """``y = Σ H[:, antennas_i] x_i + n``, where ``x_i`` is ``sqrt(powers[i])`` times unit-energy symbols.

    `rx` is M and `tx` is N. Stream 1 comes first, is the weakest and is detected last. `streams` gives
    each stream's size S_i, which puts it on the last S_i antennas; or `antennas` lists each stream's
    antennas, counted from 0, and every list includes the last one. The default is one stream of power 1
    on all antennas.

    With one stream, `qam` may list an order for each layer, from QPSK up. The list is then kept in `orders`,
    and `qam` is the highest. Every layer's symbols have unit energy, and its labels are those of its own order.
    """

    rx: int
    tx: int
    qam: int = 16
    streams: Sequence[int] = ()
    powers: Sequence[float] = ()
    antennas: Sequence[Sequence[int]] = ()
    orders: Sequence[int] = ()
    """Each layer's order; empty unless they differ."""

    def __post_init__(self) -> None:
        tx = whole("the number of transmit antennas N", self.tx, 1, MAX_TX)
        rx = whole("the number of receive antennas M", self.rx, 1, MAX_RX)
        if rx < tx:
            raise ThzdetError(
                f"{rx} receive antennas cannot separate {tx} transmit antennas; the detectors need M ≥ N"
            )
        sizes = tuple(whole("a stream size", size, 1, tx) for size in _listed("streams", self.streams))
        antennas = _subsets(self.antennas, sizes, tx) if len(self.antennas) else _tails(sizes or (tx,), tx)
        if len(antennas) > MAX_STREAMS:
            raise ThzdetError(f"{len(antennas)} streams are too many; use at most {MAX_STREAMS}")
        by_layer = self.orders if len(self.orders) else self.qam
        orders = _orders(by_layer, antennas) if isinstance(by_layer, _LISTS) else (_order(by_layer),)
        checked = {
            "rx": rx,
            "tx": tx,
            "qam": max(orders),
            "orders": orders if len(set(orders)) > 1 else (),
            "streams": tuple(map(len, antennas)),
            "powers": _powers(self.powers, len(antennas)),
            "antennas": antennas,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @cached_property
    def constellation(self) -> Constellation:
        """That of the highest order."""
        return Constellation(self.qam)

    @property
    def symbols(self) -> int:
        """Symbols a vector, over all streams."""
        return sum(self.streams)

    @property
    def modulation(self) -> str:
        """Its name, like 16-QAM or 16/16/64-QAM."""
        return f"{'/'.join(map(str, self.orders))}-QAM" if self.orders else order_name(self.qam)

    @property
    def uniform(self) -> "Link":
        """The same link with the highest order on every layer."""
        return replace(self, orders=()) if self.orders else self

    @cached_property
    def skip(self) -> np.ndarray:
        """(ΣS_i) The bits by which each symbol's axes fall short of the highest order's, as in `spec.orders`."""
        lower = [self.constellation.axis_bits - Constellation(order).axis_bits for order in self.orders]
        return np.array(lower or [0] * self.symbols)

    @cached_property
    def used_bits(self) -> np.ndarray:
        """(ΣS_i, bits of the highest order) Which of them each symbol has. They come first."""
        return np.arange(self.constellation.bits) < self.constellation.bits - 2 * self.skip[:, None]

    def bits_of(self, stream: int) -> int:
        """A stream's bits in one vector."""
        return int(self.used_bits[self.slices[stream]].sum())

    @cached_property
    def stretch(self) -> np.ndarray:
        """(N) How much wider each antenna's points lie apart than the highest order's.

        With H's columns times this, a layer of a lower order uses the inner points of the highest order's grid.
        """
        stretch = np.ones(self.tx)
        for antenna, order in zip(self.antennas[0], self.orders, strict=False):
            stretch[antenna] = np.sqrt(self.constellation.energy / Constellation(order).energy)
        return stretch

    def random_labels(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """(*shape, ΣS_i) With every symbol equally likely."""
        labels = rng.integers(self.qam, size=(*shape, self.symbols), dtype=LABEL)
        return labels >> (2 * self.skip).astype(LABEL) if self.orders else labels

    def to_bits(self, labels: np.ndarray) -> np.ndarray:
        """Labels (…, ΣS_i) as bits (…, ΣS_i, bits). A layer of a lower order has its own first, and then zeros."""
        return self.constellation.to_bits(labels << 2 * self.skip if self.orders else labels)

    def to_labels(self, bits: np.ndarray) -> np.ndarray:
        """The inverse of `to_bits`."""
        weights = 1 << np.arange(self.constellation.bits)[::-1]
        return (bits @ weights >> 2 * self.skip).astype(LABEL)

    def widened(self, tx: int) -> "Link":
        """The same signal, on the last antennas of a link that has more."""
        antennas = [[n + tx - self.tx for n in each] for each in self.antennas]
        return replace(self, tx=tx, streams=(), antennas=antennas)

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """Where each stream's symbols are among those of a vector."""
        ends = itertools.accumulate(self.streams)
        return tuple(slice(end - size, end) for end, size in zip(ends, self.streams, strict=True))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """What one grid unit of each stream is worth."""
        return np.sqrt(np.array(self.powers) / self.constellation.energy)

    def modulate(self, labels: np.ndarray) -> np.ndarray:
        """Labels (…, ΣS_i) as symbols, power included."""
        if self.orders:
            layers = [Constellation(order).points[labels[..., n]] for n, order in enumerate(self.orders)]
            return np.stack(layers, axis=-1) * np.sqrt(self.powers[0])
        if len(self.streams) == 1:
            return (self.constellation.grid * self.amplitudes).take(labels)
        return self.constellation.grid.take(labels) * np.repeat(self.amplitudes, self.streams)

    def superpose(self, labels: np.ndarray) -> np.ndarray:
        """Labels (…, ΣS_i) as what the antennas send (…, N)."""
        symbols = self.modulate(labels)
        if self.streams == (self.tx,):
            return symbols
        sent = np.zeros((*labels.shape[:-1], self.tx), complex)
        for antennas, part in zip(self.antennas, self.slices, strict=True):
            sent[..., antennas] += symbols[..., part]
        return sent


def rooted(antennas: Sequence[int], root: int) -> list[int]:
    """`antennas` shifted cyclically until `root` is last: the order of the layers in that root's run."""
    after = antennas.index(root) + 1
    return [*antennas[after:], *antennas[:after]]


def _listed(name: str, values: object) -> tuple:
    if not isinstance(values, _LISTS):
        raise ThzdetError(f"{name} is {values!r}; give a list")
    return tuple(values)


def _order(value: object) -> int:
    return Constellation(whole("qam", value, 2, 256)).order


def highest_order(qam: object) -> int:
    """Of one order, or of a list of them."""
    return max(map(_order, qam), default=0) if isinstance(qam, _LISTS) else _order(qam)


def _orders(given: object, antennas: tuple[tuple[int, ...], ...]) -> tuple[int, ...]:
    orders = tuple(map(_order, _listed("qam", given)))
    if len(set(orders)) > 1 and (len(antennas) > 1 or min(orders) == 2):
        raise ThzdetError(
            f"qam lists {orders}, but layers can differ in order only in one stream, and from QPSK up; give one order"
        )
    if len(orders) not in (1, len(antennas[0])):
        raise ThzdetError(
            f"qam lists {len(orders)} orders for {len(antennas[0])} layers; give one order, or one for each layer"
        )
    return orders


def _tails(sizes: tuple[int, ...], tx: int) -> tuple[tuple[int, ...], ...]:
    if any(later > earlier for earlier, later in itertools.pairwise(sizes)):
        raise ThzdetError(f"stream sizes {sizes} grow; list them from the largest to the smallest")
    if sizes[0] != tx:
        raise ThzdetError(f"stream 1 has size {sizes[0]}; it must use all {tx} transmit antennas")
    return tuple(tuple(range(tx - size, tx)) for size in sizes)


def _subsets(given: object, sizes: tuple[int, ...], tx: int) -> tuple[tuple[int, ...], ...]:
    subsets = []
    for index, listed in enumerate(_listed("antennas", given), 1):
        name = f"stream {index}'s antennas"
        subset = sorted(whole(f"one of {name}", n, 0, tx - 1) for n in _listed(name, listed))
        if len(set(subset)) < len(subset) or tx - 1 not in subset:
            raise ThzdetError(f"{name} are {subset}; list each once, and include the last one, {tx - 1}")
        subsets.append(tuple(subset))
    if sizes and sizes != tuple(map(len, subsets)):
        raise ThzdetError(f"stream sizes {sizes} do not match the lists of antennas; give one or the other")
    return tuple(subsets)


def _powers(given: object, streams: int) -> tuple[float, ...]:
    powers = tuple(positive("a stream power", power) for power in _listed("powers", given))
    if not powers and streams == 1:
        return (1.0,)
    if len(powers) != streams:
        raise ThzdetError(f"there are {streams} streams and {len(powers)} powers; give one power a stream")
    if any(later <= earlier for earlier, later in itertools.pairwise(powers)):
        raise ThzdetError(
            f"stream powers {powers} shrink or repeat; stream 1 is the weakest, so list them in rising order"
        )
    return powers
