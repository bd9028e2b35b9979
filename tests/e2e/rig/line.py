"""The usual scene for delivery tests: numbered sensor, daemon, proxy, broker and subscriber."""

import socket

from .base import TIMEOUT, free_port
from .beanair import Numbers


def mac(index):
    return f"02000000000000{index + 1:02X}"


def streaming_config(sensors, url, broker_keys="", more=""):
    devices = ", ".join(f'{{ name = "s{i}"; type = "ciss"; port = "{sensor.path}"; mode = "2khz" }}'
                        for i, sensor in enumerate(sensors))
    wilows = ", ".join(f'{{ source = "s{i}"; mac = "{mac(i)}"; mode = "streaming" }}'
                       for i in range(len(sensors)))
    return f"""
        brokers = ( {{ name = "plant"; url = "{url}"; {broker_keys} }} );
        devices = ( {devices} );
        beanair = {{ broker = "plant"; devices = ( {wilows} ); }};
        {more}"""


class Line:
    """Call start(). `url` and `broker_keys` may be changed before that."""

    def __init__(self, rig, broker, sensors=1, more="", env=None, proxy=None, **sensor_options):
        self.rig = rig
        self.broker = broker
        self.proxy = proxy or rig.proxy(broker.port)
        self.sensors = [rig.ciss(**sensor_options) for _ in range(sensors)]
        self.sensor = self.sensors[0]
        self.client = rig.client(broker, "+/STREAMING", client_id="consumer")
        self.all_numbers = [Numbers(self.client, mac(i)) for i in range(sensors)]
        self.numbers = self.all_numbers[0]
        self.modbus_port = free_port()
        self.url = self.proxy.url
        self.broker_keys = "keepalive = 5;"
        self.more = more
        self.env = env

    def config(self):
        modbus = f"""modbus = {{ tcp = {{ listen = "127.0.0.1"; port = {self.modbus_port} }};
            floats = ( {{ address = 2000; source = "s0"; channels = [ "acc_z" ] }} ) }};"""
        return streaming_config(self.sensors, self.url, self.broker_keys, modbus + self.more)

    def start(self):
        self.daemon = self.rig.daemon(self.config(), env=self.env)
        return self

    def backlog(self):
        return self.daemon.status()["backlog"]

    def wait_backlog(self, condition):
        return self.daemon.wait_status(lambda status: condition(status["backlog"]), "the backlog",
                                       60)["backlog"]

    def link(self):
        return self.daemon.status()["links"][0]

    def wait_error(self, text):
        self.daemon.wait_status(lambda status: text in (status["links"][0]["last_error"] or ""),
                                f"the error {text!r}")

    def feed(self, rows):
        """Have every sensor send so many more rows and stop, and wait until they have been read."""
        before = [self.rows_read(i) for i in range(len(self.sensors))]
        for sensor in self.sensors:
            sensor.limit = sensor.sent + rows
        for i, count in enumerate(before):
            self.daemon.wait_device(f"s{i}", lambda d: d["counters"]["rows"] >= count + rows)

    def rows_read(self, index=0):
        return self.daemon.device(f"s{index}")["counters"]["rows"]

    def assert_nothing_lost(self):
        for sensor, numbers in zip(self.sensors, self.all_numbers):
            numbers.assert_all(sensor.sent)

    def assert_modbus_answers(self):
        with socket.create_connection(("127.0.0.1", self.modbus_port), TIMEOUT) as master:
            master.sendall(bytes.fromhex("0001 0000 0006 00 03 07ce 0002"))
            assert master.recv(64) == bytes.fromhex("0001 0000 0007 00 03 04 449a 522b")
