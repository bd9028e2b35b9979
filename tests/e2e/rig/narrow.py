"""A proxy with a round trip and a bandwidth, which all its connections share."""

import contextlib
import queue
import socket
import threading
import time

from .proxy import Proxy


class NarrowProxy(Proxy):
    """Like a router with a deep queue, it takes bytes at once and passes them on in their time."""

    def __init__(self, target_port, round_trip=0.0, kbit=None):
        self.round_trip = round_trip
        self.kbit = kbit
        self.busy_until = {"upstream": 0, "downstream": 0}
        super().__init__(target_port)

    def _due(self, direction, size):
        with self.lock:
            done = max(self.busy_until[direction], time.monotonic())
            self.busy_until[direction] = done = done + (size / 125 / self.kbit if self.kbit else 0)
        return done + self.round_trip / 2

    def _carry(self, pair, source, sink, direction):
        waiting = queue.SimpleQueue()
        sender = threading.Thread(target=self._pass_on, args=[pair, waiting, sink], daemon=True)
        sender.start()
        with contextlib.suppress(OSError):
            while data := source.recv(1400):
                waiting.put((self._due(direction, len(data)), data))
        waiting.put(None)
        sender.join()

    def _pass_on(self, pair, waiting, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for due, data in iter(waiting.get, None):
                time.sleep(max(0, due - time.monotonic()))
                sink.sendall(b"" if pair["dead"] else data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
