"""Runs a command under a limit on processor time, and measures it."""

from __future__ import annotations

import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

KILL_SECONDS = 6

# A child counts the memory that its parent had, so a bare interpreter stands in between.
MEASURE = f"""
import os, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, ({KILL_SECONDS}, {KILL_SECONDS + 1}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", os.waitstatus_to_exitcode(status), used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""


@dataclass(frozen=True)
class Finished:
    status: int
    output: str
    errors: str
    seconds: float
    peak_bytes: int

    @property
    def timed_out(self) -> bool:
        return self.status == -signal.SIGXCPU or self.seconds >= KILL_SECONDS


def measured(command: Sequence[Path | str]) -> Finished:
    done = subprocess.run(
        [sys.executable, "-S", "-c", MEASURE, *command], capture_output=True, encoding="utf-8", check=True
    )
    errors, _, figures = done.stderr.rstrip().rpartition("\n")
    status, seconds, kibibytes = figures.split()
    return Finished(int(status), done.stdout, errors, float(seconds), int(kibibytes) * 1024)
