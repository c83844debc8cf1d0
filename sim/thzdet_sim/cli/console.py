"""Text for terminals and pipes that do not take all of Unicode, as in an ASCII locale."""

import codecs
import contextlib
import io
import sys
import unicodedata

_HANDLER = "thzdet.spell"
_SPELT = {
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "≥": ">=",
    "≤": "<=",
    "°": " deg",
    "‖": "||",
    "√": "sqrt",
    "Δ": "Delta ",
    "π": "pi",
    "σ": "sigma",
    "λ": "lambda",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    with contextlib.suppress(UnicodeError):  # a file name that could not be decoded gets its own bytes back
        return codecs.lookup_error("surrogateescape")(error)
    spelt = (
        _SPELT.get(each) or unicodedata.normalize("NFKD", each).encode("ascii", "ignore").decode() or "?"
        for each in error.object[error.start : error.end]
    )
    return "".join(spelt), error.end


def spell_what_cannot_be_encoded() -> None:
    """From now on, standard output and error write "+/-" for "±" if they must, and never fail on a character."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
