"""A VSEW_mk4's messages, written from the protocol's tables."""

import struct
import time

EPOCH = 2082844800
G = 9.80665
RAW_XYZ = 0x8007


def header(kind, firmware=0x12, model=b"VS4"):
    return model + struct.pack("<BI", firmware, kind)


def topic(leaf, client_id="CI0042", firmware="12"):
    return f"VS/VSEW_mk4_MQTT/FW{firmware}/{client_id}/{leaf}"


def vitals(utc=None, error=0, temp=21.5, head=header(0x0A)):
    return head + struct.pack("<Qifff", int(utc or time.time()) + EPOCH, error, 3.75, temp, -61)


def data(start, first, frames, manifest=RAW_XYZ, rate=1000, interval=None, head=header(0x20)):
    """`frames` are tuples in the wire's units."""
    values = [value for frame in frames for value in frame]
    return head + struct.pack(f"<QIfHH4fI{len(values)}f", round((start + EPOCH) * 8), first,
                              interval or 1 / rate, rate, manifest, 0, 0, 0, 0.125, len(values),
                              *values)


def record(start, frames, first=0, **options):
    """The messages that carry `frames`, each as full as it may be."""
    size = 256 // len(frames[0])
    return [data(start, first + at, frames[at:at + size], **options)
            for at in range(0, len(frames), size)]


def numbered(start, first, end):
    """Raw frames that carry their own number: its thousands in X, the rest in Y, both in mg."""
    return record(start, [(n // 1000 * G / 1000, n % 1000 * G / 1000, G)
                          for n in range(first, end)], first)


def send(client, messages, to=topic("Data")):
    for message in messages:
        client.publish(to, message, retain=True, wait=message is messages[-1])
