"""What a long command shows while it works: a progress bar, and a notice while kernels compile."""

import os
import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event
from tqdm import tqdm

_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 20  # between two drawings
COMPILING = "Compiling kernels, which can take a minute. Later runs will find them ready."

tqdm.monitor_interval = 0  # its thread would rule out forking


def progress_bar(**options: Any) -> tqdm:
    """A bar with these options of `tqdm`. It is gone when it closes, and is drawn seldom where it goes to a log."""
    seconds = _TERMINAL_SECONDS if sys.stderr.isatty() else _LOG_SECONDS
    return tqdm(leave=False, mininterval=seconds, miniters=1, **options)


class _CompilingNotice(event.Listener):
    """Speaks once, and not in forked workers. Numba does not call it for a kernel that it finds in its cache."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._said = False

    def on_start(self, _: event.Event) -> None:
        if not self._said and os.getpid() == self._process:
            self._said = True
            tqdm.write(COMPILING, file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        """The work that follows shows that the wait is over."""


def announcing_compilation() -> AbstractContextManager[object]:
    """Within this context, the first kernel that has to be compiled is announced on standard error."""
    return event.install_listener("numba:compile", _CompilingNotice())
