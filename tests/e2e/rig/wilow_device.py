"""The frames that a real Wilow sends, written from the protocol's tables."""

import struct
import time

MAC = "F4B85E00A4760000"


def sample(milli):
    return (abs(milli) | (0x800000 if milli < 0 else 0)).to_bytes(3, "little")


def u24(value):
    return value.to_bytes(3, "little")


def date(seconds):
    return struct.pack("<H5B", *time.gmtime(seconds)[:6])


def ldc(channel, seconds, milli):
    return struct.pack("<BBBI", 1, 1, channel, int(seconds)) + sample(milli)


def alarm(channel, seconds, status, milli):
    return struct.pack("<BBBIB", 5, 2, channel, int(seconds), status) + sample(milli)


def ldc_math(channel, result, event, start, end, milli):
    return struct.pack("<4B3I", 5, 5, channel, result, event, start, end) + sample(milli)


def stream(start, rate, sequence, rows, previous, kind=3, extra=b"", old=False, cycle=0,
           duration=0):
    """`rows` are tuples of the lowest channels. The `old` header has no milliseconds."""
    return (struct.pack("<BBI", 1, kind, start) + (b"" if old else b"\0\0")
            + struct.pack("<HI", rate, (1 << len(rows[0])) - 1) + u24(sequence)
            + struct.pack("<H", len(rows)) + u24(cycle) + u24(duration)
            + struct.pack("<HBB", previous, 0, 142) + extra
            + b"".join(sample(value) for row in rows for value in row))


def dynamic_math(end, minimum, maximum, average):
    """Of channel 1 alone."""
    return (struct.pack("<BBBH", 1, 7, 3, 100) + u24(0) + u24(5) + struct.pack("<BI", 0x55, 2)
            + date(end - 5) + b"\0\0" + date(end) + b"\0\0" + struct.pack("<H", 66)
            + bytes(6) + sample(minimum) + bytes(6) + sample(maximum) + sample(average))


def envelope(payload, mac=MAC):
    middle = b"\x4f\x01" + bytes.fromhex(mac) + b"\x01\x02\xff\xfe\x19"
    if len(payload) < 239:
        return bytes([16 + len(payload)]) + middle + bytes([len(payload)]) + payload
    return (b"\xff" + struct.pack("<H", 19 + len(payload)) + middle
            + struct.pack("<H", len(payload)) + payload)


def diagnostic(seconds, half_celsius=43, millivolts=4100):
    return envelope(date(seconds) + struct.pack("<2xHB4xh2xB4xHB", 7, 200, half_celsius, 150,
                                                millivolts, 3) + b"\xfa" * 3)


def daq_profile(mode, cycle, tx_ratio=1, options=0x22):
    return envelope(struct.pack("<BBH2x", 0x10, mode, options) + u24(cycle) + bytes([9, tx_ratio])
                    + bytes(12) + b"\xff\xff\0\0")


def system_profile(listen=0, locked=False):
    """Asleep if it has a listening cycle. The LED is off, and the diagnostic ratio 7."""
    return envelope(struct.pack("<4BH", 0x21, locked, 0x23 if listen else 0x21, 7, listen))


def clock_profile(zone_minutes):
    return envelope(struct.pack("<Bh44x", 0x91, zone_minutes))


def logger_profile(status, strategy, free=100):
    return envelope(struct.pack("<4B4xB", 0xD0, status, strategy, 0, free))


def log_first(file, start, rate, progress):
    """Of a stream of channels 0 and 2."""
    payload = (bytes(17) + struct.pack("<I", 5)).ljust(529, b"\xa5")
    return envelope(struct.pack("<BHIBB", 0xF1, file, 1, 0x11, progress) + payload
                    + b"\3" + bytes(4) + u24(rate) + u24(0) + date(start))


def log_data(file, sequence, values, progress):
    return envelope(struct.pack("<BHIBB", 0xF2, file, sequence, 0x12, progress)
                    + b"".join(map(sample, values)))
