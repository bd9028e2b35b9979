"""A TCP proxy on loopback that fails on request."""

import contextlib
import socket
import threading

from .base import free_port


class Proxy:
    """
    cut() closes every connection. down() does too, and refuses new ones. swallow() keeps them open
    and discards what they carry. up() ends either; a swallowed connection stays dead, as behind a
    router that has forgotten it.

    `upstream` and `downstream` may be set to functions that take bytes on their way to or from the
    broker, and return what to pass on, or None to close the connection.
    """

    def __init__(self, target_port):
        self.target_port = target_port
        self.port = free_port()
        self.upstream = self.downstream = lambda data: data
        self.connections = 0
        self.swallowing = False
        self.listener = None
        self.pairs = []
        self.lock = threading.Lock()
        self.up()

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def up(self):
        self.swallowing = False
        if not self.listener:
            self.listener = socket.create_server(("127.0.0.1", self.port), backlog=512)
            threading.Thread(target=self._accept, args=[self.listener], daemon=True).start()

    def swallow(self):
        with self.lock:
            self.swallowing = True
            for pair in self.pairs:
                pair["dead"] = True

    def cut(self):
        with self.lock:
            for pair in self.pairs:
                _hang_up(*pair["sockets"])

    def down(self):
        with self.lock:
            listener, self.listener = self.listener, None
        if listener:
            _hang_up(listener)
            listener.close()
        self.cut()

    stop = down

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                near = listener.accept()[0]
                threading.Thread(target=self._serve, args=[near], daemon=True).start()

    def _serve(self, near):
        with near, socket.socket() as far:
            pair = {"sockets": (near, far)}
            with self.lock:
                if not self.listener or far.connect_ex(("127.0.0.1", self.target_port)):
                    return
                pair["dead"] = self.swallowing
                self.pairs.append(pair)
                self.connections += 1
            back = threading.Thread(target=self._carry, args=[pair, far, near, "downstream"],
                                    daemon=True)
            back.start()
            self._carry(pair, near, far, "upstream")
            back.join()
            with self.lock:
                self.pairs.remove(pair)

    def _carry(self, pair, source, sink, direction):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                data = b"" if pair["dead"] else getattr(self, direction)(data)
                if data is None:
                    break
                sink.sendall(data)
        if not pair["dead"] or direction == "upstream":
            _hang_up(source, sink)


def _hang_up(*sockets):
    for one in sockets:
        with contextlib.suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
