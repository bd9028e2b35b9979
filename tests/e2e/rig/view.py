"""The view socket and the web server, as their clients see them."""

import base64
import http.client
import json
import math
import re
import socket
import struct

from .base import TIMEOUT
from .ciss import Ciss

SLOW = '{ name = "room"; type = "ciss"; emulate = true; }'
FAST = '{ name = "pump"; type = "ciss"; mode = "2khz"; emulate = true; }'


def humming(number):
    """At 2 kHz: 100 Hz and 0.32 g on X, which is 3.53 mm/s RMS, and gravity on Z."""
    return round(320 * math.sin(2 * math.pi * number / 20)), 0, 1000


def device_on(ciss: Ciss, name="pump"):
    """It outlasts any hitch of a loaded machine, but is stale at once when unplugged."""
    return (f'{{ name = {json.dumps(name, ensure_ascii=False)}; type = "ciss"; mode = "2khz"; '
            f'port = "{ciss.path}"; stale_after = 20; }}')


def socket_of(daemon):
    return f"{daemon.socket_path}.view"


def floats(text):
    return [value for value, in struct.iter_unpack("<f", base64.b64decode(text, validate=True))]


class Viewer:
    def __init__(self, daemon):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(TIMEOUT)
        self.socket.connect(socket_of(daemon))
        self.lines = self.socket.makefile("rb")
        self.setup = None

    def line(self):
        return json.loads(self.lines.readline())

    def snapshot(self):
        """The next status, and the waveforms before it by device."""
        waveforms = {}
        while "status" not in (line := self.line()):
            if "setup" in line:
                self.setup = line["setup"]
            else:
                waveforms[line["waveform"]["device"]] = line["waveform"]
        return line["status"], waveforms

    def stop(self):
        self.lines.close()
        self.socket.close()


class Web:
    """`sensorgw web` on a port of its own choice."""

    def __init__(self, process):
        self.process = process
        process.wait_log("/\n")
        self.url, port = re.search(r"Serving (http://127\.0\.0\.1:(\d+)/)", process.log()).groups()
        self.port = int(port)

    @classmethod
    def of(cls, rig, daemon):
        return rig.keep(cls(rig.command("web", "--listen", "0", "-c", daemon.config_path)))

    def request(self, path, method="GET", **options):
        """The response, with its `body` read."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=TIMEOUT)
        connection.request(method, path, **options)
        response = connection.getresponse()
        response.body = response.read().decode()
        connection.close()
        return response

    def metrics(self):
        """Each sample's value by its name and labels. The format is checked on the way."""
        samples, families = {}, []
        for line in self.request("/metrics").body.splitlines():
            if line.startswith("# TYPE "):
                name, kind = line.split()[2:]
                assert name not in families
                assert kind == ("counter" if name.endswith("_total") else "gauge")
                families.append(name)
            elif not line.startswith("# HELP "):
                label = r'[a-z_]+="(?:[^"\\]|\\[\\"n])*"'
                series, name, value = re.fullmatch(
                    rf"((sensorgw_[a-z0-9_]+)(?:{{{label}(?:,{label})*}})?) (\S+)", line).groups()
                assert name == families[-1] and series not in samples, line
                samples[series] = float(value)
        return samples

    def stop(self):
        assert self.process.stop() in (0, None), self.process.log()
