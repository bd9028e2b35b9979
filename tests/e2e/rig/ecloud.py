"""An ECloud cloud agent, written from the protocol's document. It shares no code with ours."""

import base64
import json
import re
import threading
import time
from collections import defaultdict, namedtuple
from datetime import datetime

from .base import wait_for

GROUP = "Plant_Line1"
ROOTS = {"ecloud": "mqtt-main/evt/my", "webaccess": "iot-2/evt/wa"}
TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{3})?(Z|[+-]\d\d:\d\d)")
TAG = re.compile(r'[^(&,:.%=#" ]+')
TEXT_LIMITS = {"Dsc": 64, "EU": 10, **{f"S{state}": 12 for state in range(8)}}

Heard = namedtuple("Heard", "kind device body ts size time")
Point = namedtuple("Point", "time value how")


def unique_keys(pairs):
    assert len(dict(pairs)) == len(pairs), f"a key comes twice in {pairs}"
    return dict(pairs)


def strict_json(payload):
    assert not re.search(rb":(null|NaN|-?Infinity)", payload), payload
    return json.loads(payload.decode(), object_pairs_hook=unique_keys)


def configuration(url, devices, ecloud="", broker=""):
    return f"""
        brokers = ( {{ name = "b"; url = "{url}"; {broker} }} );
        devices = ( {devices} );
        ecloud = {{ broker = "b"; group_id = "{GROUP}"; {ecloud} }};"""


def counting_ciss(sensor, name="pump", period_ms=100):
    """A rig.ciss sensor, whose acc_x is its row's number in thousandths."""
    return (f'{{ name = "{name}"; type = "ciss"; port = "{sensor.path}"; sensors = ["acc"];'
            f' period_ms = {period_ms}; }}')


def part(daemon, name="pump"):
    """The device's entry in `status`."""
    return next(output for output in daemon.status()["outputs"]
                if (output["output"], output["name"]) == ("ecloud", name))


class Agent:
    """
    Keeps the tags, values and files of a group, and answers as the cloud does. What breaks the
    protocol fails the test at its end. While not `present`, it hears and says nothing.
    """

    def __init__(self, rig, broker, dialect="ecloud", data_on=True):
        self.root = ROOTS[dialect]
        self.data_on = data_on  # whether a Con is answered with DOn
        self.config_answer = 1  # or 2, or None
        self.clock_offset = 0
        self.present = True
        self.heard = []
        self.tags = defaultdict(dict)
        self.points = defaultdict(list)
        self.files = {}
        self.faults = []
        self.built = threading.Event()  # a retained message may come before `client` is set
        filters = [self.topic(kind) for kind in ("conn", "cfg", "data", "file")]
        self.client = rig.client(broker, *filters, self.topic("actc", "+"),
                                 on_message=self._on_message)
        self.built.set()
        rig.keep(self)

    def stop(self):
        assert not self.faults, self.faults

    def topic(self, kind, device=None):
        return f"{self.root}{kind}/fmt/{GROUP}" + (f"/{device}" if device else "")

    def _send(self, kind, device, body, **options):
        message = {"d": body, "ts": datetime.now().astimezone().isoformat(timespec="seconds")}
        self.client.publish(self.topic(kind, device), json.dumps(message), wait=False, **options)

    def command(self, device, name, retain=False, **fields):
        """To the whole group if `device` is None."""
        self._send("cmd", device, {"Cmd": name, **fields}, retain=retain)

    def action(self, device, **body):
        self._send("actd", device, body)

    def leave(self):
        self.present = False
        self.action(None, UeD=1)

    def come_back(self):
        self.present = True
        self.action(None, Con=2)

    def give_file(self, device, name, content):
        self.command(device, "Fdl", File={"Name": name, "Type": 2, "Size": len(content),
                                          "Bin": base64.b64encode(content).decode()})

    def _on_message(self, message):
        if self.built.wait() and self.present:
            try:
                self._hear(message)
            except Exception as fault:  # paho's thread would swallow it
                self.faults.append(f"{fault!r} in {message.payload[:300]}")

    def _hear(self, message):
        kind = message.topic[len(self.root):].split("/")[0]
        root = strict_json(message.payload)
        assert set(root) == {"d", "ts"} and TIMESTAMP.fullmatch(root["ts"])
        ts = datetime.fromisoformat(root["ts"].replace("Z", "+00:00")).timestamp()
        if kind == "actc":
            device, body = message.topic.split("/")[-1], root["d"]
        else:
            (device, body), = root["d"].items()
            getattr(self, f"_on_{kind}")(device, body, ts)
        self.heard.append(Heard(kind, device, body, ts, len(message.payload), message.time))

    def _on_conn(self, device, body, _ts):
        if body == {"Con": 1}:
            self.action(device, Con=1)
            if self.data_on:
                self.command(device, "DOn")
        elif body == {"TSyn": 1}:
            self.command(device, "TSyn", UTC=int(time.time() + self.clock_offset))
        else:
            assert body in ({"Hbt": 1}, {"DsC": 1}, {"UeD": 1})

    def _on_cfg(self, device, body, _ts):
        tags = self.tags[device]
        if body == {"Cdl": 1}:
            self.command(device, "WC", Del=1, UTg=tags) if tags else self.action(device, Cfg=2)
            return
        assert len(body.get("UTg", {})) + len(body.get("DTg", {})) <= 100
        if self.config_answer == 1:
            if body.get("Del"):
                tags.clear()
            for name in body.get("DTg", {}):
                tags.pop(name, None)
            for name, properties in body.get("UTg", {}).items():
                self._check_tag(name, properties)
                tags.setdefault(name, {}).update(properties)
        if self.config_answer:
            self.action(device, Cfg=self.config_answer)

    @staticmethod
    def _check_tag(name, properties):
        assert TAG.fullmatch(name) and len(name.encode()) <= 21
        for key, limit in TEXT_LIMITS.items():
            assert len(properties.get(key, "").encode()) <= limit
        assert re.fullmatch(r"(1[0-5]|\d)\.(1[0-5]|\d)", properties.get("DSF", "4.2"))
        if any(re.fullmatch(r"(HH|Hi|Lo|LL)[AP]|S\dP", key) for key in properties):
            assert "Alm" in properties

    def _on_data(self, _device, body, ts):
        (how, content), = body.items()
        assert len(content if how == "Val" else content["Tags"]) <= 100
        if how == "Val":
            for name, value in content.items():
                self.points[name].append(Point(ts, value, how))
        else:
            for name, values in content["Tags"].items():
                self.points[name] += [Point(content["From"] + int(offset), value, how)
                                      for offset, value in values.items()]

    def _on_file(self, device, body, _ts):
        if put := body.get("FPut"):
            content = base64.b64decode(put["Bin"]) if put["Type"] == 2 else put["Bin"].encode()
            assert len(content) == put["Size"] and (put["Type"] or content.isascii())
            self.files[put["Name"]] = content
            self.action(device, File=1)
        elif (name := body["FGet"]["Name"]) in self.files:
            self.give_file(device, name.split("/")[-1], self.files[name])
        else:
            self.action(device, File=2)

    def mark(self):
        """A `since` for what follows."""
        return len(self.heard)

    def find(self, kind, key=None, since=0, device=None):
        return [heard for heard in self.heard[since:] if heard.kind == kind
                and (key is None or key in heard.body) and device in (None, heard.device)]

    def wait(self, kind, key=None, since=0, count=1, device=None):
        """Returns the `count`th such message."""
        return wait_for(lambda: self.find(kind, key, since, device)[count - 1:],
                        f"{kind} {key}")[0]

    def ask(self, device, name, **fields):
        """Give a command, and return the action that answers it."""
        since = self.mark()
        self.command(device, name, **fields)
        return self.wait("actc", since=since).body

    def wait_value(self, tag, condition=lambda value: value != "*"):
        """Wait until the tag's last Val meets the condition, and return it."""
        def last():
            values = [point.value for point in self.points[tag] if point.how == "Val"][-1:]
            return values if values and condition(values[0]) else None
        return wait_for(last, f"a value of {tag}")[0]

    def numbers(self, tag="pump_acc_x"):
        """The first point of each row of a counting_ciss, by the row's number."""
        return {round(point.value * 1000): point
                for point in reversed(list(self.points[tag])) if point.value != "*"}

    def wait_rows(self, rows, tag="pump_acc_x"):
        try:
            wait_for(lambda: set(rows) <= set(self.numbers(tag)))
        except AssertionError:
            raise AssertionError(f"lost {sorted(set(rows) - set(self.numbers(tag)))}") from None
        return self.numbers(tag)
