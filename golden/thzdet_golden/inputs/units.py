"""Quantities as people type them: `1 THz`, `0.3e12`, `20mm`, `-100 dBm`. A bare number is in the first unit listed."""

import math
import re
import unicodedata
from collections.abc import Callable

from .errors import ThzdetError, number

_UNITS: dict[str, dict[str, float | Callable[[float], float]]] = {
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "length": {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "throughput": {"b/s": 1, "bps": 1}
    | {prefix + unit: 1e3**power for power, prefix in enumerate("kMGT", 1) for unit in ("b/s", "bps")},
    "power": {
        "W": 1,
        "mW": 1e-3,
        "uW": 1e-6,
        "nW": 1e-9,
        "pW": 1e-12,
        "dBm": lambda level: 10 ** (level / 10 - 3),
        "dBW": lambda level: 10 ** (level / 10),
    },
    "level": {"dB": 1, "dBi": 1},
    "angle": {"deg": 1, "°": 1, "rad": 180 / math.pi, "mrad": 0.18 / math.pi},
    "pressure": {"hPa": 1, "mbar": 1, "Pa": 0.01, "kPa": 10, "bar": 1000, "atm": 1013.25},
    "temperature": {"K": 1, "C": lambda degrees: degrees + 273.15, "°C": lambda degrees: degrees + 273.15},
    "density": {"g/m3": 1, "kg/m3": 1e3},
}
_SPELLINGS = str.maketrans({"µ": "u", "μ": "u", "³": "3", "^": "", "−": "-", "\u00a0": " "})
_WORDS = [(r"sec(ond)?s?$", "s"), (r"\s*bits?", "b"), (r"\s*(/|\bper\b)\s*", "/")]
"""What a unit may spell out or space out, and its symbol: `Gbit / sec` is `Gb/s`."""


def _symbol(unit: str) -> str:
    for word, symbol in _WORDS:
        unit = re.sub(word, symbol, unit, flags=re.IGNORECASE)
    return unit


def quantity(name: str, value: object, kind: str) -> float:
    """`value`, a number or text with a unit, in the first unit of its `kind`."""
    if not isinstance(value, str):
        return number(name, value)
    units = _UNITS[kind]
    match = re.fullmatch(
        r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", value.translate(_SPELLINGS)
    )
    typed = (_symbol(match[2]) or next(iter(units))) if match else ""
    if kind == "throughput" and re.search("B/s|Bps|(?i:byte)", typed):
        raise ThzdetError(f"{name} is {value!r}, which is in bytes; give it in bits, like 10Gb/s")
    unit = next((unit for unit in units if unit.lower() == typed.lower()), None)
    # Case is forgiven, except where it turns milli into mega.
    if (
        not match
        or unit is None
        or ({unit[0], typed[0]} == {"m", "M"} and len(unit) > 1 and typed != typed.lower())
    ):
        raise ThzdetError(f"{name} is {value!r}; give a number in {', '.join(units)}")
    convert = units[unit]
    try:
        return number(name, convert(float(match[1])) if callable(convert) else float(match[1]) * convert)
    except OverflowError:
        raise ThzdetError(f"{name} is {value!r}, which is out of range; check the unit") from None


def fraction(name: str, text: str) -> float:
    """A ratio as people type it: `3/4`, `3 / 4`, `¾`, `0.75`, `75%` or `682.5/1024`."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{FRACTION SLASH}", "/").strip()
    if plain.endswith("%"):
        plain = plain.removesuffix("%") + "/100"
    numerator, slash, denominator = plain.partition("/")
    try:
        return number(name, float(numerator) / float(denominator if slash else 1))
    except (ValueError, ZeroDivisionError):
        raise ThzdetError(f"{name} is {text!r}; give a fraction or a number, like 3/4 or 0.75") from None
