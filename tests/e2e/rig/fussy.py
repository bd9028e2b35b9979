"""A proxy that sees whole MQTT packets, so that mosquitto can pass for a fussier broker."""

import threading

from .proxy import Proxy

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE = 1, 2, 3, 4, 8


def split_packet(data):
    """The first packet's type, body and size; or None if it is not whole."""
    length = 0
    for count, byte in enumerate(data[1:5]):
        length |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            size = 2 + count + length
            return (data[0] >> 4, data[2 + count:size], size) if size <= len(data) else None
    return None


def topic_of(body):
    return body[2:2 + int.from_bytes(body[:2], "big")].decode()


class FussyProxy(Proxy):
    """
    `rule(kind, body)` sees each packet on its way to the broker. It returns True to pass it on,
    False to ignore it, None to hang up, or bytes to answer it with.
    """

    def __init__(self, target_port, rule=lambda kind, body: True):
        self.rule = rule
        self.versions = []  # of each CONNECT
        self.own = threading.local()
        super().__init__(target_port)
        self.upstream = self._judge

    def _carry(self, pair, source, sink, direction):
        self.own.client, self.own.rest = source, b""
        super()._carry(pair, source, sink, direction)

    def _judge(self, data):
        data, passed = self.own.rest + data, b""
        while packet := split_packet(data):
            kind, body, size = packet
            if kind == CONNECT:
                self.versions.append(body[2 + body[1]])
            verdict = self.rule(kind, body)
            if verdict is None:
                return None
            if verdict is True:
                passed += data[:size]
            elif verdict:
                self.own.client.sendall(verdict)
            data = data[size:]
        self.own.rest = data
        return passed
