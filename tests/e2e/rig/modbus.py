"""A daemon as a Modbus slave, masters that share no code with it, and cables made of ptys."""

import os
import re
import select
import socket
import struct
import subprocess
import threading
import time
import tty

import pymodbus.client

from .base import free_port, wait_for

PATIENCE = 10
UNIT = 26
WILOW_MAC = "F4B85E00A4760000"


def rtu(unit, pdu):
    body = bytes([unit]) + bytes.fromhex(pdu)
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return body + struct.pack("<H", crc)


def ascii_frame(unit, pdu):
    body = bytes([unit]) + bytes.fromhex(pdu)
    return b":" + (body + bytes([-sum(body) & 0xFF])).hex().upper().encode() + b"\r\n"


def mbap(unit, pdu, transaction=1):
    body = bytes([unit]) + bytes.fromhex(pdu)
    return struct.pack(">HHH", transaction, 0, len(body)) + body


class Stream:
    """A descriptor on which a test says exactly what it sends and expects."""

    def send(self, data):
        while data:
            data = data[os.write(self.fd, data):]

    def receive(self, size, patience=PATIENCE):
        data = b""
        while len(data) < size and select.select([self.fd], [], [], patience)[0]:
            more = os.read(self.fd, size - len(data))
            if not more:
                break
            data += more
        return data

    def expect(self, data):
        assert self.receive(len(data)).hex() == data.hex()

    def exchange(self, request, reply):
        self.send(request)
        self.expect(reply)


class Connection(Stream):
    """A TCP master on a bare socket."""

    def __init__(self, port, source="127.0.0.1", host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), source_address=(source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.fd = self.socket.fileno()

    def ask(self, pdu):
        """The reply's PDU in hex."""
        self.send(mbap(UNIT, pdu))
        length = struct.unpack(">4xH", self.receive(6))[0]
        return self.receive(length)[1:].hex()

    def read(self, address, count):
        """Input registers as a list, or the exception code."""
        reply = bytes.fromhex(self.ask(f"04{address:04x}{count:04x}"))
        return reply[1] if reply[0] & 0x80 else list(struct.unpack(f">{count}H", reply[2:]))

    def is_closed(self):
        try:
            return bool(select.select([self.fd], [], [], PATIENCE)[0]) and not self.socket.recv(1)
        except ConnectionResetError:
            return True

    def stop(self):
        self.socket.close()


class Line(Stream):
    """A serial port at `path` for the daemon, with the test at the other end of the wire."""

    def __init__(self, path):
        self.path = str(path)
        self.plug()

    def plug(self):
        self.fd, self.port_fd = os.openpty()
        tty.setraw(self.port_fd)
        os.symlink(os.ttyname(self.port_fd), self.path)

    def unplug(self):
        if os.path.islink(self.path):
            os.unlink(self.path)
            os.close(self.fd)
            os.close(self.port_fd)

    stop = unplug


class Cable:
    """Joins a Line to a port for a master program. It may echo as a two-wire adapter does."""

    def __init__(self, line, echo=False):
        self.line, self.far, self.echo = line, Line(line.path + "-master"), echo
        self.path = self.far.path
        self.stop_read, self.stop_write = os.pipe()
        self.thread = threading.Thread(target=self.carry, daemon=True)
        self.thread.start()

    def carry(self):
        while True:
            ready = select.select([self.line.fd, self.far.fd, self.stop_read], [], [])[0]
            if self.stop_read in ready:
                return
            if self.line.fd in ready:
                data = os.read(self.line.fd, 1024)
                if self.echo:
                    self.line.send(data)
                self.far.send(data)
            if self.far.fd in ready:
                self.line.send(os.read(self.far.fd, 1024))

    def stop(self):
        os.close(self.stop_write)
        self.thread.join()
        os.close(self.stop_read)
        self.far.unplug()


def pymodbus_client(transport, where):
    """`where` is a TCP port or the path of a pty, which has neither parity nor 7 bits."""
    if transport == "tcp":
        client = pymodbus.client.ModbusTcpClient("127.0.0.1", port=where, timeout=PATIENCE)
    else:
        if hasattr(pymodbus, "FramerType"):
            framer = pymodbus.FramerType(transport)
        else:
            from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer
            framer = ModbusRtuFramer if transport == "rtu" else ModbusAsciiFramer
        client = pymodbus.client.ModbusSerialClient(where, framer=framer, timeout=PATIENCE)
    assert client.connect()
    return client


def mbpoll(where, *options, values=()):
    """Poll once, or write `values`, on a TCP port or an RTU pty. Returns the values printed."""
    if isinstance(where, int):
        target = ["-m", "tcp", "-p", where, "127.0.0.1"]
    else:
        target = ["-m", "rtu", "-P", "none", "-s", 2, where]
    command = ["mbpoll", "-1", "-o", PATIENCE, "-a", UNIT, *options, *target, *values]
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", result.stdout, re.M)]


def ciss_device(sensor, mode="stream"):
    return f"""devices = (
        {{ name = "c"; type = "ciss"; port = "{sensor.path}"; mode = "{mode}"; }} );"""


class Wilow:
    """A sensor whose values the test chooses. `device` and `brokers` are for the configuration."""

    def __init__(self, rig, broker, settings="stale_after = 600;"):
        self.client = rig.client(broker, f"{WILOW_MAC}/OTAC")
        self.brokers = f'brokers = ( {{ name = "plant"; url = "{broker.url}"; }} );'
        self.device = (f'{{ name = "bridge"; type = "beanair"; broker = "plant"; '
                       f'mac = "{WILOW_MAC}"; {settings} }}')
        self.time = 0

    def report(self, daemon, **values):
        """Returns once the daemon has them."""
        daemon.wait_links()
        self.time = max(self.time + 1, int(time.time()))
        for name, value in values.items():
            channel = ["acc_z", "acc_x", "acc_y", "incl_x", "incl_y"].index(name)
            sample = round(abs(value) * 1000) | (value < 0) << 23
            frame = struct.pack("<BBBII", 5, 1, channel, self.time, sample)[:-1]
            self.client.publish(f"{WILOW_MAC}/SENSOR/{channel}", frame)

        def has_all(device):
            held = {name: device["channels"].get(name, {}).get("value") for name in values}
            return held == values
        daemon.wait_device("bridge", has_all)


class Slave:
    """A daemon with a TCP port and a line for each of `modes`. `modbus` has the other keys."""

    def __init__(self, rig, modbus="", top="", modes=(), tcp="", serial="", env=None):
        self.rig = rig
        self.port = free_port()
        self.lines = {mode: rig.keep(Line(rig.path("tty"))) for mode in modes}
        self.parts = dict(modbus=modbus, top=top, tcp=tcp, serial=serial, unit=UNIT)
        self.daemon = rig.daemon(self.config(), env=env)

    def config(self):
        parts = self.parts
        lines = ", ".join(f'{{ port = "{line.path}"; mode = "{mode}"; {parts["serial"]} }}'
                          for mode, line in self.lines.items())
        return f"""{parts["top"]}
            modbus = {{ unit = {parts["unit"]}; tcp = {{ port = {self.port}; {parts["tcp"]} }};
                        serial = ( {lines} ); {parts["modbus"]} }};"""

    def reload(self, **parts):
        self.parts.update(parts)
        assert self.daemon.reload(self.config()) is None

    def connect(self, **options):
        return self.rig.keep(Connection(self.port, **options))

    def reach(self, transport, echo=False):
        """Where a master program finds it."""
        if transport == "tcp":
            return self.port
        return self.rig.keep(Cable(self.lines[transport], echo)).path

    def pymodbus(self, transport, echo=False):
        client = pymodbus_client(transport, self.reach(transport, echo))
        self.rig.callback(client.close)
        return client

    def part(self, kind):
        """The status of the "map", or of the port for "tcp", "rtu" or "ascii"."""
        names = {mode: line.path for mode, line in self.lines.items()}
        name = {"map": "map", "tcp": f"127.0.0.1:{self.port}", **names}[kind]
        return next(part for part in self.daemon.status()["outputs"] if part["name"] == name)

    def wait_part(self, kind, condition):
        return wait_for(lambda: condition(part := self.part(kind)) and part, f"the {kind} part")
