"""
Ends every process that a run has started, and removes its folders, however the run itself ends.

The run marks itself, and whatever it starts inherits the mark. A reaper, out of reach of Ctrl-C,
waits for the run's end of a pipe to close, and then kills those that bear the mark. The run
names its folders through that pipe.

The mark is a random value of RLIMIT_LOCKS, which Linux does not enforce. Unlike PR_SET_PDEATHSIG,
a process group or the environment, it stays with a program that forks, changes its user, starts a
session or clears its environment. The soft limit is a run's own mark. The hard limit is that of the
run that started it, so xdist's workers end with their controller.
"""

import contextlib
import os
import random
import resource
import shutil
import signal
import sys
from pathlib import Path

RLIMIT_LOCKS = 10
MARK_MIN, MARK_MAX = 2**40, 2**62  # so many that no two runs draw the same
_lifeline = None  # the run's end of the pipe


def end_descendants_with_this_process():
    global _lifeline
    outer = resource.getrlimit(RLIMIT_LOCKS)[0]
    ceiling = MARK_MAX if outer == resource.RLIM_INFINITY else min(outer, MARK_MAX)
    assert ceiling > MARK_MIN, "the tests need `ulimit -x unlimited`"
    mark = random.SystemRandom().randrange(ceiling // 2, ceiling)
    far_end, _lifeline = os.pipe()
    reaper = os.posix_spawn(
        sys.executable, [sys.executable, "-I", __file__, str(mark)], os.environ, setsid=True,
        file_actions=[(os.POSIX_SPAWN_DUP2, far_end, 0), (os.POSIX_SPAWN_CLOSE, 1)])
    os.close(far_end)
    resource.prlimit(reaper, RLIMIT_LOCKS, (0, 0))  # or an outer run's reaper would end it too soon
    resource.setrlimit(RLIMIT_LOCKS, (mark, outer))


def remove_after_this_process(folder):
    os.write(_lifeline, os.fsencode(folder) + b"\0")


def marks_of(pid):
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/limits").read_text().splitlines():
            if line.startswith("Max file locks"):
                return line.split()[3:5]
    return []


def bearers(mark):
    return {int(name) for name in os.listdir("/proc") if name.isdigit() and mark in marks_of(name)}


def reap(mark):
    """Look again after each round: a process may have forked just before it was killed."""
    killed = set()
    while found := bearers(mark) - killed:
        for pid in found:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGKILL)
        killed |= found


if __name__ == "__main__":
    folders = sys.stdin.buffer.read().split(b"\0")[:-1]
    reap(sys.argv[1])
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
