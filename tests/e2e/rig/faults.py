"""The test's end of tests/shims/faults.c."""

import ctypes
import mmap

from .base import preload

RESOLVER_WORKS, RESOLVER_FAILS, RESOLVER_STALLS = range(3)


class Faults(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int32) for name in
                ("clock_offset_s", "write_errno", "sync_stalls", "resolver", "stalled",
                 "time_stands", "time_passed_ms", "clock_adrift")]

    def let_pass(self, daemon, milliseconds):
        """Stop the daemon's timers, then move them on by so much, however busy the machine is."""
        self.time_stands = 1
        daemon.take_turn()
        self.time_passed_ms += milliseconds
        daemon.take_turn()


def make_faults(rig):
    """Returns the faults to set, and the environment for the daemon that is to suffer them."""
    path = rig.path("faults")
    path.write_bytes(bytes(ctypes.sizeof(Faults)))
    with open(path, "r+b") as file:
        faults = Faults.from_buffer(mmap.mmap(file.fileno(), 0))
    return faults, {**preload("faults"), "SENSORGW_FAULTS": str(path)}
