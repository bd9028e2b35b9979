"""Software for a Wilow, written from Beanair's tables. It shares no code with the product."""

import struct
from datetime import datetime, timezone
from types import SimpleNamespace as Fields

from .base import wait_for
from .beanair import sample

MAC = "0200000000000001"
COMMISSIONING, LDC, STREAMING, ALARM, SET, SHOCK = range(1, 7)
LOG, STORE, CONTINUOUS, ONE_SHOT, BURST, TX, STAND_ALONE = 1, 2, 4, 8, 12, 32, 64
GENERAL, DAQ, SYSTEM, WIRELESS, SENSOR, CHANNEL = 0x02, 0x10, 0x21, 0x31, 0x42, 0x82
CLOCK, LOGGER = 0x91, 0xD0
STATUS, CLIENT, BROKER, LOGIN, WILL, TOPIC, OTAC_TOPIC = range(0x9002, 0x9009)
RESET, NO_MORE, SEND_PROFILES = b"\xab", b"\xac", b"\xad"
MQTT_START, MQTT_RESTART, MQTT_STOP = b"\x90\x00", b"\x90\x01", b"\x90\x02"


def number(data):
    return int.from_bytes(data, "little")


def unpack(layout, names, data):
    """Every 3-byte field is a number. The layout must fill the data exactly."""
    values = struct.unpack("<" + layout, data)
    return Fields(**{name: number(value) if isinstance(value, bytes) and len(value) == 3 else value
                     for name, value in zip(names.split(), values, strict=True)})


def date(data):
    year, *rest = struct.unpack_from("<H5B", data)
    return datetime(year, *rest, tzinfo=timezone.utc).timestamp() + number(data[7:9]) / 1000


def rows_of(data, bitmap):
    width = bin(bitmap).count("1")
    values = [sample(data[at:at + 3]) for at in range(0, len(data), 3)]
    assert len(data) % (3 * width) == 0
    return [tuple(values[at:at + width]) for at in range(0, len(values), width)]


def parse_stream(data):
    more, names = {3: ("", ""), 6: ("B", "alarm"), 4: ("Bhhh", "source x y z")}[data[1]]
    layout = "BBIHHI3sH3s3sH2x" + more
    size = struct.calcsize("<" + layout)
    frame = unpack(layout, "device kind seconds ms rate bitmap sequence count cycle duration "
                   "previous " + names, data[:size])
    frame.rows = rows_of(data[size:], frame.bitmap)
    frame.start = frame.seconds + frame.ms / 1000
    frame.time = frame.start + frame.sequence * frame.previous / frame.rate
    assert len(frame.rows) == frame.count <= 255 and len(data) <= 2000
    return frame


def parse_dynamic_math(data):
    frame = unpack("BBBH3s3sxI18xH", "device kind of rate cycle duration bitmap count", data[:36])
    frame.start, frame.end = date(data[16:25]), date(data[25:34])
    frame.channels = [
        Fields(min_index=number(part[:4]) * frame.count + number(part[4:6]), min=sample(part[6:9]),
               max_index=number(part[9:13]) * frame.count + number(part[13:15]),
               max=sample(part[15:18]), average=sample(part[18:]))
        for part in (data[at:at + 21] for at in range(36, len(data), 21))]
    return frame


def parse_data(data):
    if data[1] in (3, 4, 6):
        return parse_stream(data)
    if data[1] == 7:
        return parse_dynamic_math(data)
    more, names = {1: ("I", "time"), 2: ("IB", "time alarm"),
                   5: ("BIII", "result event start end")}[data[1]]
    frame = unpack("BBB" + more, "device kind channel " + names, data[:-3])
    frame.value = sample(data[-3:])
    return frame


def strip_header(data):
    wide = data[0] == 0xFF
    start = 20 if wide else 17
    assert (number(data[1:3]) if wide else data[0]) == len(data) - 1
    assert number(data[start - 1 - wide:start]) == len(data) - start
    return data[start:]


PROFILES = {
    GENERAL: ("2x8s8xBBxBB26s", "mac hardware software capability count ids"),
    DAQ: ("BH2x3sBB3s3s3s3xHH", "mode options cycle max_tx_ratio tx_ratio duration max_rate rate "
          "ageing math_ratio"),
    SYSTEM: ("BBBH", "status power diagnostic listen"),
    WIRELESS: ("xBB32x", "security ssid_size"),
    SENSOR: ("BBxHxHHxH4x", "channels device range rate delay threshold"),
    CHANNEL: ("BB4fB7sff16xB", "channel range h1 h2 l1 l2 status date offset ratio unit"),
    LOGGER: ("BBB4xB", "status strategy action free"),
    CLOCK: ("h5xH?4xB31s", "zone port dns size text"),
    STATUS: ("BB", "state connack"),
    CLIENT: ("HB?B23s", "keepalive protocol generated size text"),
    BROKER: ("H?4sB50s", "port dns address size text"),
    LOGIN: ("??B50sB50s", "has_user has_password size text password_size password"),
    WILL: ("??BB50sB50s", "enabled retain qos size text message_size message"),
    TOPIC: ("2xB??B5x50s", "channel enabled retain size text"),
    OTAC_TOPIC: ("??B50s", "enabled clean size text"),
}


def parse_profile(data):
    body = strip_header(data)
    width = 2 if body[0] == 0x90 else 1
    kind = int.from_bytes(body[:width], "big")
    profile = unpack(*PROFILES[kind], body[width:])
    profile.id = kind
    if hasattr(profile, "text"):
        profile.text = profile.text[:profile.size].decode()
    return profile


def parse_update(data):
    """A frame of a download, whose `part` is 1 or 2, or a diagnostic, whose `part` is 0."""
    if data[0] != 0xFF and data[17] != 0xF2:
        frame = unpack("24x2xHB4xh2xB4xHB", "per lqi half_celsius free battery channels", data[:45])
        frame.part, frame.time, frame.states = 0, date(data[17:24]), list(data[45:])
        return frame
    body = strip_header(data)
    frame = unpack("BHIBB", "kind file sequence flags progress", body[:9])
    frame.part, frame.data = frame.flags & 15, body[9:]
    if frame.part == 1:
        assert len(data) == 576
        frame.bitmap = number(frame.data[17:21])
        frame.daq = unpack("B3sB3s3s", "mode cycle tx_ratio rate duration", frame.data[529:540])
        frame.start = date(frame.data[540:547])
    return frame


def three(value):
    return value.to_bytes(3, "little")


def text(value, size=50):
    return bytes([len(value)]) + value.encode().ljust(size, b"\0")


def daq(mode, options=TX | STORE, cycle=0, tx_ratio=0, duration=0, rate=0, ageing=0, math_ratio=0):
    return struct.pack("<BBH2x3sB3s3s3xHH", DAQ, mode, options, three(cycle), tx_ratio,
                       three(duration), three(rate), ageing, math_ratio)


def system(locked=False, power=1, diagnostic=1, listen=0):
    return struct.pack("<BBBBH", SYSTEM, 2 + locked, power, diagnostic, listen)


def shock(range_g, rate, threshold):
    return struct.pack("<BHH2xH4x", SENSOR, range_g, rate, threshold)


def channel(which, enabled=True, alarms=None, calibration=None):
    """`calibration` is (offset, ratio)."""
    flags = enabled + 2 * bool(alarms) + 4 * bool(calibration)
    return struct.pack("<BBB6f16x", CHANNEL, which, flags,
                       *(alarms or [0] * 4), *(calibration or [0, 0]))


def clock(zone, server):
    return struct.pack("<Bh5xH?4x", CLOCK, zone, 123, True) + text(server, 30)


def logger(strategy, action, file=0):
    return struct.pack("<BBBH", LOGGER, strategy, action, file)


def answer(frame, ack=True):
    return struct.pack("<BBHB", 0x92, 1 if ack else 2, frame.file, frame.part)


def mqtt_client(client_id, keepalive=60, protocol=4):
    return b"\x90\x03" + struct.pack("<HB?", keepalive, protocol, False) + text(client_id, 23)


def mqtt_broker(port):
    return b"\x90\x04" + struct.pack("<H?4B", port, False, 127, 0, 0, 1) + text("")


def mqtt_login(user, password):
    return b"\x90\x05\1\1" + text(user) + text(password)


def mqtt_will(topic, message):
    return b"\x90\x06\1\0\1" + text(topic) + text(message)


def mqtt_topic(which, topic, enabled=True, retain=False):
    return b"\x90\x07\1\2" + bytes([which, enabled, retain]) + text(topic)


def mqtt_otac_topic(topic):
    return b"\x90\x08\1\1" + text(topic)


def otac(body, mac=MAC):
    return bytes.fromhex(mac) + bytes([len(body)]) + body


class Wilow:
    """One device, as a client that has subscribed to its topics sees it since forget()."""

    def __init__(self, client, mac=MAC):
        self.client = client
        self.mac = mac
        self.since = 0
        self.parsed = {}

    def forget(self):
        self.since = len(self.client.messages)

    def seen(self, topic, parse):
        found = []
        for index in range(self.since, len(self.client.messages)):
            message = self.client.messages[index]
            if message.topic.startswith(f"{self.mac}/{topic}"):
                if index not in self.parsed:
                    self.parsed[index] = parse(message.payload)
                    self.parsed[index].index, self.parsed[index].arrival = index, message.time
                found.append(self.parsed[index])
        return found

    def wait(self, topic, parse, count, fields):
        def enough():
            found = [frame for frame in self.seen(topic, parse)
                     if all(getattr(frame, key, None) == value for key, value in fields.items())]
            return [found] if len(found) >= count else None
        return wait_for(enough, f"{count} frames on {topic} with {fields}")[0]

    def data(self, count=1, **fields):
        """All data frames with these fields, once there are `count`."""
        return self.wait("S", parse_data, count, fields)

    def updates(self, count=1, **fields):
        return self.wait("UPDATE", parse_update, count, fields)

    def profiles(self, count=1, **fields):
        return self.wait("CREATE", parse_profile, count, fields)

    def profile(self, kind, **fields):
        return self.profiles(id=kind, **fields)[-1]

    def rows(self, count, **fields):
        def enough():
            rows = [row for frame in self.data(0, **fields) for row in getattr(frame, "rows", [])]
            return len(rows) >= count and rows
        return wait_for(enough, f"{count} rows")

    def send(self, *bodies, mac=None, **options):
        for body in bodies:
            self.client.publish(f"{self.mac}/OTAC", otac(body, mac or self.mac), **options)

    def set(self, body, **fields):
        """Send an OTAC and return the profile that answers it."""
        self.forget()
        self.send(body)
        kind = int.from_bytes(body[:2], "big") if body[0] == 0x90 else body[0]
        return self.profile(kind, **fields)

    def ask(self, kind, **fields):
        self.forget()
        self.send(SEND_PROFILES)
        self.profile(CLOCK)
        return self.profile(kind, **fields)

    def download(self):
        """Acknowledge a download to its end. Returns the first frames, each with its `rows`."""
        files, taken = [], 0
        while True:
            frame = wait_for(lambda: [f for f in self.updates(0) if f.part][taken:], "a frame",
                             every=0.002)[0]
            taken += 1
            if frame.part == 1 and frame.file not in [file.file for file in files]:
                frame.rows, frame.frames = [], 0
                files.append(frame)
            elif frame.part == 2 and frame.sequence == files[-1].frames + 1:
                files[-1].frames += 1
                files[-1].rows += rows_of(frame.data, files[-1].bitmap)
            else:
                continue  # sent again, as our answer was slow
            self.send(answer(frame))
            if frame.progress == 200:
                return files


class Site:
    """A numbered 2 kHz sensor that waits for feed(), and the virtual Wilow that it is behind."""

    def __init__(self, rig, broker, keys="", group="", more="", url=None, login="", **sensor):
        self.sensor = rig.ciss(**{"limit": 0, **sensor})
        self.client = rig.client(broker, "#")
        self.wilow = Wilow(self.client)
        self.url, self.login = url or broker.url, login
        self.daemon = rig.daemon(self.config(keys, group, more))
        self.wilow.profile(CLOCK)

    def config(self, keys="", group="", more=""):
        return f"""
            brokers = ({{ name = "plant"; url = "{self.url}"; {self.login} }});
            devices = ({{ name = "pump"; type = "ciss"; mode = "2khz";
                          port = "{self.sensor.path}"; }});
            beanair = {{ broker = "plant"; {group}
                         devices = ({{ source = "pump"; mac = "{MAC}"; {keys} }} {more}); }};"""

    def feed(self, rows):
        """Have the daemon read so many more rows, in frames of 16."""
        assert rows % 16 == 0
        before = self.report()["counters"]["rows"]
        self.sensor.limit += rows
        self.wait_count("counters", "rows", before + rows)

    def run(self):
        self.sensor.limit = float("inf")

    def report(self):
        return self.daemon.status()["outputs"][0]

    def wait_report(self, condition):
        return wait_for(lambda: condition(report := self.report()) and report, "the report")

    def wait_count(self, group, key, count=1):
        return self.wait_report(lambda report: report[group][key] >= count)[group][key]
