"""Users' functions as detectors: how they are named and called, and what they may return."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thzdet_golden import Constellation, Detection, Link, ThzdetError
from thzdet_golden.inputs.textfile import listed

from .functions import Function, as_name, name_of

_POSITIONAL = 3  # H, y and noise_var
_ON_REQUEST = ("link", "soft", "prior")
"""What a function gets besides, if it has a parameter of that name."""


def _requests(function: Callable) -> list[str]:
    """Those of `_ON_REQUEST` that it takes, and that no `partial` has set."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled code may have no signature
        return []
    taken = {
        each.name
        for place, each in enumerate(parameters)
        if each.kind is each.KEYWORD_ONLY
        or (each.kind is each.POSITIONAL_OR_KEYWORD and place >= _POSITIONAL)
    }
    bound = function.keywords if isinstance(function, partial) else {}
    return [name for name in _ON_REQUEST if name in taken and name not in bound]


def _looks_like_bits(values: np.ndarray) -> bool:
    return bool(values.any() and ((values == 0) | (values == 1)).all())


def _nearest(link: Link, symbols: np.ndarray) -> np.ndarray:
    """The labels of the points nearest to these symbols (…, ΣS_i), which have their streams' powers."""
    powers = np.repeat(link.powers, link.streams)
    labels = []
    for place, order in enumerate(link.orders or [link.qam] * link.symbols):
        constellation = Constellation(order)
        on_grid = symbols[..., place] * np.sqrt(constellation.energy / powers[place])
        labels.append(constellation.nearest(on_grid))
    return np.stack(labels, axis=-1)


class OwnDetector(Function):
    """``function(H, y, noise_var)``, which returns symbols, bits, LLRs or a `Detection`."""

    def __init__(self, name: str, function: Callable) -> None:
        super().__init__("detector", name, function)
        self.requests = _requests(function)

    def detect(
        self, link: Link, H: np.ndarray, y: np.ndarray, noise_var: float, soft: bool, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels (B, J, ΣS_i), and LLRs if `soft`. The function gets copies, since other curves need the originals."""
        offered = {"link": replace(link), "soft": soft, "prior": None if prior is None else prior.copy()}
        returned = self.call(
            f"H {H.shape}, y {y.shape} and noise_var",
            H.copy(),
            y.copy(),
            noise_var,
            **{name: offered[name] for name in self.requests},
        )
        if not isinstance(returned, Detection):
            return self._read(link, y, returned, soft)
        labels, llr = self._read(link, y, returned.bits, soft=False)  # an LLR of 0 would not give them
        if soft:
            _, llr = self._read(link, y, returned.bits if returned.llr is None else returned.llr, soft)
        return labels, llr

    def _read(self, link: Link, y: np.ndarray, returned: object, soft: bool) -> tuple[np.ndarray, np.ndarray]:
        """Symbols are told from bits by their shape, and bits from LLRs by their type and their values."""
        of_symbols = (*y.shape[:2], link.symbols)
        of_bits = (*of_symbols, link.constellation.bits)
        remedy = f"return symbols {of_symbols}, or bits or LLRs {of_bits}"
        found = self.numbers(returned, remedy)
        if found.shape not in (of_symbols, of_bits):
            raise ThzdetError(f"{self.title} returned shape {found.shape} for y {y.shape}; {remedy}")
        are_llrs = found.shape == of_bits and found.dtype.kind == "f" and not _looks_like_bits(found)
        if soft and not are_llrs:
            raise ThzdetError(
                f"{self.title} returned no LLRs, which a code or a soft run needs; "
                f"return ln(P1/P0) as floats {of_bits}"
            )
        read = self._of_symbols if found.shape == of_symbols else self._of_bits
        return read(link, found), np.array(found, float, order="C") if soft else np.empty(0)

    def _of_symbols(self, link: Link, symbols: np.ndarray) -> np.ndarray:
        is_real = symbols.dtype.kind != "c"
        if is_real and (
            link.constellation.axes == 2 or symbols.dtype.kind in "bu" or _looks_like_bits(symbols)
        ):
            raise ThzdetError(
                f"{self.title} returned {symbols.dtype} values that are no {link.modulation} symbols; "
                "return the points themselves, or their bits on one more axis"
            )
        if np.isinf(symbols).any():
            raise ThzdetError(f"{self.title} returned infinite symbols; look for a division by zero")
        return _nearest(link, symbols)

    def _of_bits(self, link: Link, values: np.ndarray) -> np.ndarray:
        are_integers = values.dtype.kind in "iu"
        if values.dtype.kind == "c" or (are_integers and values.any() and not _looks_like_bits(values)):
            raise ThzdetError(
                f"{self.title} returned {values.dtype} values that are neither bits nor LLRs; "
                "return integers that are 0 or 1, or real floats"
            )
        return link.to_labels(values > 0)


def _entries(detectors: object) -> Iterator[tuple[str | None, Any]]:
    """Each detector of a list, with the name that it is given there, if it is a function."""
    for entry in listed(detectors):
        if not isinstance(entry, Mapping):
            yield name_of(entry) if callable(entry) else None, entry
            continue
        for name, function in entry.items():
            if not callable(function):
                raise ThzdetError(
                    f"the detector {as_name(name)} is a {type(function).__name__}; give a function"
                )
            yield as_name(name), function


def split_detectors(detectors: object, reserved: Collection[str]) -> tuple[list[Any], dict[str, OwnDetector]]:
    """A run's detectors with names in place of functions, and the functions by those names.

    An entry may be ``{name: function}``. A name that is `reserved` is marked, and one that repeats is numbered.
    """
    names = []
    own: dict[str, OwnDetector] = {}
    for given, entry in _entries(detectors):
        if given is None:
            names.append(entry)
            continue
        stem = f"{given} (own)" if given.lower() in reserved else given
        candidates = [stem, *(f"{stem} {number}" for number in range(2, len(own) + 2))]
        name = next(each for each in candidates if each not in own)
        own[name] = OwnDetector(name, entry)
        names.append(name)
    return names, own
