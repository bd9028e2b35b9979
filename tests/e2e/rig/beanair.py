"""Just enough of a Beanair consumer to follow samples, written from the protocol's tables."""

import struct
from collections import namedtuple

from .base import wait_for
from .ciss import row_number

Stream = namedtuple("Stream", "start rate bitmap sequence previous rows")
Ldc = namedtuple("Ldc", "channel time value")


def sample(data):
    """In thousandths."""
    word = int.from_bytes(data, "little")
    return -(word & 0x7FFFFF) if word & 0x800000 else word


def parse_ldc(payload):
    _, kind, channel, time, value = struct.unpack("<BBBI3s", payload)
    assert kind == 1
    return Ldc(channel, time, sample(value))


def parse_stream(payload):
    """Rows are tuples in the order of the channels: Z, X, Y."""
    _, kind, seconds, ms, rate, bitmap, sequence, count, previous = struct.unpack_from(
        "<BBIHHI3sH6xH", payload)
    width = bin(bitmap).count("1")
    assert kind == 3 and len(payload) == 29 + 3 * width * count
    values = [sample(payload[at:at + 3]) for at in range(29, len(payload), 3)]
    rows = [tuple(values[at:at + width]) for at in range(0, len(values), width)]
    return Stream(seconds + ms / 1000, rate, bitmap, int.from_bytes(sequence, "little"), previous,
                  rows)


def row_time(stream, row=0):
    return stream.start + (stream.sequence * stream.previous + row) / stream.rate


class Numbers:
    """The numbers of a rig.ciss sensor's rows, as a client receives them from a virtual Wilow."""

    def __init__(self, client, mac):
        self.client = client
        self.topic = f"{mac}/STREAMING"
        self.read = 0
        self.seen = set()
        self.in_order_of_arrival = []  # the first arrival of each
        self.repeats = 0

    def update(self):
        fresh = self.client.messages[self.read:]
        self.read += len(fresh)
        for message in fresh:
            rows = parse_stream(message.payload).rows if message.topic == self.topic else []
            for _, x, y in rows:
                number = row_number(x, y)
                self.repeats += number in self.seen
                if number not in self.seen:
                    self.seen.add(number)
                    self.in_order_of_arrival.append(number)
        return self.in_order_of_arrival

    def wait(self, number, timeout=60):
        """Wait for this row or a later one, and return all so far."""
        wait_for(lambda: self.update() and self.in_order_of_arrival[-1] >= number, f"row {number}",
                 timeout)
        return self.in_order_of_arrival

    def assert_all(self, count):
        """Rows 0 to count - 1 arrive, in order."""
        arrived = self.wait(count - 1)[:count]
        assert arrived == list(range(count)), f"gaps: {gaps(arrived)[:10]}"


def gaps(numbers):
    """The (first, last) of each run that is missing from a sequence that starts at 0."""
    return [(a + 1, b - 1) for a, b in zip([-1, *numbers], numbers) if b != a + 1]
