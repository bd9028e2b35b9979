"""The recipes of the manual, taken from their page and run with the real consumers."""

import json
import re
import sys
import time
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from rig.base import ROOT, free_port, wait_for
from rig.rig import Rig
from rig.view import Web

PUMP = """{ name = "pump 1"; type = "ciss"; mode = "2khz"; emulate = true;
    monitor = { limits = ( { channel = "vel_rms"; warning = 0.01; } ); }; }"""
ROOM = '{ name = "room"; type = "ciss"; emulate = true; }'


@pytest.fixture
def rig():
    with Rig() as made:
        yield made


def recipe(start):
    """The block of code that begins so."""
    blocks = re.findall(r"^```\w*\n(.*?)^```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S)
    return next(block for block in blocks if block.startswith(start))


def gateway(rig, broker):
    return rig.daemon(f"""brokers = ( {{ name = "plant"; url = "{broker.url}"; }} );
        devices = ( {PUMP}, {ROOM} ); {recipe("json =")}""")


def ask(port, path, **form):
    address = f"http://127.0.0.1:{port}{path}"
    with build_opener(ProxyHandler({})).open(address, urlencode(form).encode(), 30) as answer:
        return json.load(answer)


class InfluxDB:
    def __init__(self, rig):
        self.port, folder = free_port(), rig.path("influxdb")
        folder.mkdir()
        (folder / "conf").write_text(f"""reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]\n dir = "{folder}/meta"
            [data]\n dir = "{folder}/data"\n wal-dir = "{folder}/wal"
            [http]\n bind-address = "127.0.0.1:{self.port}"\n""")
        rig.process("influxd", "-config", folder / "conf").wait_log("Listening for signals")
        self.query("CREATE DATABASE plant")

    def query(self, text):
        result = ask(self.port, "/query", db="plant", epoch="ms", q=text)["results"][0]
        assert "error" not in result
        return result.get("series", [])

    def column(self, device, channel):
        series = self.query(f"SELECT {channel} FROM sensorgw WHERE device = '{device}'")
        return dict(series[0]["values"]) if series else {}


def node_red(rig, broker, database):
    (folder := rig.path("node-red")).mkdir()
    flow = (ROOT / "conf/examples/node-red.json").read_text()
    (folder / "flows.json").write_text(
        flow.replace('"1883"', f'"{broker.port}"').replace(":8086/", f":{database.port}/"))
    (folder / "settings.js").write_text(
        "module.exports = { httpAdminRoot: false, httpNodeRoot: false, uiHost: '127.0.0.1',"
        " flowFile: 'flows.json', telemetry: { enabled: false } };")
    process = rig.process("node", ROOT / "build-consumers/node_modules/node-red/red.js",
                          "--userDir", folder, env={"NO_PROXY": "127.0.0.1"})
    process.wait_log("Connected to broker", timeout=120)


def test_every_interval_is_in_influxdb_once_after_an_outage(rig):
    broker, database = rig.broker(persistent=True), InfluxDB(rig)
    node_red(rig, broker, database)
    witness = rig.client(broker, "sensorgw/+/data", client_id="witness")
    proxy = rig.proxy(broker.port)
    daemon = gateway(rig, proxy)
    wait_for(lambda: len(database.column("pump 1", "vel_rms")) >= 3, every=0.2)

    proxy.swallow()
    time.sleep(3)
    proxy.up()
    broker.stop()
    time.sleep(7)
    assert daemon.status()["backlog"]["messages"] >= 20
    broker.start()
    back_ms = time.time() * 1000
    wait_for(lambda: max(database.column("pump 1", "vel_rms")) > back_ms + 2000, timeout=60)
    daemon.stop()

    for device, channel in ("pump 1", "vel_rms"), ("pump 1", "alarm"), ("room", "temp"):
        def sent():
            rows = [json.loads(one.payload) for one in witness.on(f"sensorgw/{device}/data")]
            return {row["time"]: row[channel] for row in rows if channel in row}
        wait_for(lambda: database.column(device, channel) == sent(), "the database", every=0.2)
        times = sorted(sent())
        assert len(times) >= 14 and all(900 < b - a < 1100 for a, b in zip(times, times[1:]))
    query = recipe("SELECT").replace("$timeFilter", "time > now() - 5m")
    series = database.query(query.replace("$__interval", "10s"))
    assert [one["tags"]["device"] for one in series] == ["pump 1"]


def test_prometheus_raises_the_alerts(rig):
    absent = f'{{ name = "gone"; type = "ciss"; port = "{rig.path("tty")}"; }}'
    web = Web.of(rig, rig.daemon(f"devices = ( {PUMP}, {absent} );"))
    (folder := rig.path("prometheus")).mkdir()
    (folder / "conf.yml").write_text(recipe("rule_files").replace(":8080", f":{web.port}"))
    (folder / "sensorgw-rules.yml").write_text(recipe("groups"))
    port = free_port()
    rig.process("prometheus", f"--config.file={folder}/conf.yml",
                f"--storage.tsdb.path={folder}/db",
                f"--web.listen-address=127.0.0.1:{port}").wait_log("Server is ready")

    def alerts():
        found = ask(port, "/api/v1/query", query="ALERTS")["data"]["result"]
        return {tuple(one["metric"].get(key) for key in ("alertname", "device", "alertstate"))
                for one in found}
    wanted = {("MachineChanged", "pump 1", "firing"), ("SensorDown", "gone", "pending")}
    wait_for(lambda: alerts() == wanted, "the alerts", timeout=90, every=1)


def test_python_prints_the_velocity(rig):
    broker = rig.broker()
    gateway(rig, broker)
    script = rig.process(sys.executable, "-c", recipe("import").replace("1883", str(broker.port)))
    script.wait_log(" mm/s\n", 2)
    assert re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d pump 1: \d+\.\d\d mm/s\n", script.log())
