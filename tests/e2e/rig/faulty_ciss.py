"""A CISS that resets, refuses, falls silent and garbles its frames."""

import os
import struct
import threading
import time

from .ciss import Ciss, frame


class FaultyCiss(Ciss):
    """
    `refusals` maps a command's first two bytes to a NACK code. While `mute` it does nothing at all.
    `garble(number, frame)` returns what is written in place of the frame that starts with that row.
    One that is `stubborn` comes back from a reset still streaming. Commands that begin with one of
    `ignored` get no answer and do nothing. Each command takes `delay` seconds.
    """

    def __init__(self, path, refusals=None, garble=None, stubborn=False, ignored=(), delay=0,
                 **options):
        self.ignored = ignored
        self.delay = delay
        self.refusals = refusals or {}
        self.garble = garble or (lambda number, data: data)
        self.stubborn = stubborn
        self.mute = False
        self.resets = 0
        self.resetting = self.doomed = None
        super().__init__(path, **options)

    def stream_at_2khz(self):
        self.period = 0.0005
        self.streaming = True

    def reset(self):
        self.unplug()
        self.period = 0.1
        self.plug()
        if self.stubborn:
            self.stream_at_2khz()

    def stop(self):
        if self.resetting:
            self.resetting.join()
        self.unplug()

    def obey(self, command):
        if self.mute or threading.current_thread() is self.doomed:
            return
        if command.startswith(self.ignored):
            return
        time.sleep(self.delay)
        if command == b"\x80\x00" and (self.stubborn or self.streaming and self.period < 0.001):
            self.resets += 1
            self.streaming = False
            self.doomed = threading.current_thread()
            self.resetting = threading.Thread(target=self.reset)
            self.resetting.start()
        elif command[:2] in self.refusals:
            self.commands.append(command)
            self.write(frame(bytes([0xFF, command[0], self.refusals[command[:2]]])))
        else:
            super().obey(command)

    def send_rows(self, count):
        rows = (struct.pack("<Bhhh", 2, *self.row(self.sent + i)) for i in range(count))
        if not self.mute:
            self.write(self.garble(self.sent, frame(b"".join(rows))))
        self.sent += count

    def say(self, text):
        """Write bytes that are given in hex."""
        self.write(bytes.fromhex(text))

    def heard(self, text):
        """How many commands began with these bytes."""
        return sum(command.startswith(bytes.fromhex(text)) for command in list(self.commands))

    def terminal(self):
        return os.ttyname(self.slave)
