"""A CISS on a pty whose rows are numbered. It shares no code with the product's emulator."""

import os
import select
import struct
import threading
import time
import tty
from functools import reduce
from operator import xor

from .base import wait_for


def frame(payload):
    return bytes([0xFE, len(payload), *payload, reduce(xor, payload, len(payload))])


def numbered_row(number):
    """x, y, z in mg."""
    return number % 10000, number // 10000, 1000


def row_number(x, y):
    return x + 10000 * y


class Ciss:
    """
    Acknowledges every command, and streams accelerations at the period that it is given. `path` is
    the port. `sent` counts the rows written; `overrun` those that the pty had no room for.

    It streams only while `sent` is below `limit`. With `speed` it runs faster than real time, and
    with `patient` it waits for room in the pty where a real sensor would lose rows.
    """

    def __init__(self, path, row=numbered_row, limit=float("inf"), speed=1, patient=True):
        self.path = path
        self.row = row
        self.limit = limit
        self.speed = speed
        self.patient = patient
        self.commands = []
        self.sent = self.overrun = 0
        self.period = 0.1
        self.streaming = False
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        os.symlink(os.ttyname(self.slave), self.path)
        self.streaming = False
        self.plugged = True
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def unplug(self):
        if self.plugged:
            self.plugged = False
            self.thread.join()
            os.unlink(self.path)
            os.close(self.master)
            os.close(self.slave)

    stop = unplug

    def replug(self):
        self.unplug()
        self.commands = []
        self.plug()

    def wait_sent(self, rows):
        wait_for(lambda: self.sent >= rows, f"the sensor to send {rows} rows", 120)

    def send_more(self, rows):
        """Wait until so many more rows have been sent."""
        self.wait_sent(self.sent + rows)

    def is_ready(self, events, seconds):
        poll = select.poll()
        poll.register(self.master, events)
        return bool(poll.poll(seconds * 1000))

    def write(self, data):
        """Returns whether there was room."""
        while data and self.plugged:
            try:
                data = data[os.write(self.master, data):]
            except BlockingIOError:
                if not self.patient:
                    return False
                self.is_ready(select.POLLOUT, 0.01)
        return not data

    def obey(self, command):
        self.commands.append(command)
        if command[:2] == b"\x80\x02":
            self.period = struct.unpack("<I", command[2:])[0] / 1e6
        elif command[0] == 0x80 and command[1] < 2:
            self.streaming = command[1] == 1
        self.write(frame(b"\x01" + command[:2]))

    def send_rows(self, count):
        rows = [self.row(self.sent + i) for i in range(count)]
        if not self.write(frame(b"".join(struct.pack("<Bhhh", 2, *row) for row in rows))):
            self.overrun += count
        self.sent += count

    def _run(self):
        heard = b""
        due = time.monotonic()
        while self.plugged:
            count = min(16 if self.period < 0.001 else 1, self.limit - self.sent)
            if not self.streaming or count <= 0:
                due = time.monotonic() + 0.02
            elif time.monotonic() >= due:
                self.send_rows(count)
                due += count * self.period / self.speed
            wait = min(max(due - time.monotonic(), 0), 0.05)
            if self.is_ready(select.POLLIN, wait):
                heard += os.read(self.master, 4096)
            while len(heard) > 2 and len(heard) >= heard[1] + 3:
                command, heard = heard[2:heard[1] + 2], heard[heard[1] + 3:]
                self.obey(command)
