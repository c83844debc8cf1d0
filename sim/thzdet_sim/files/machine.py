"""What this computer has."""

import os
import platform
import re
from pathlib import Path


def cores() -> int:
    """How many this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def processor() -> str:
    """Its model's name, to state beside a measured speed."""
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8")) if info.exists() else None
    return match[1] if match else platform.processor() or platform.machine()
