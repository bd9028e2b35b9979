"""sensorgw beside the alternatives, on ptys and a real mosquitto: see docs/performance.md."""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "e2e"))

import node_red  # noqa: E402
from rig.base import BUILD, free_port, wait_for  # noqa: E402
from rig.beanair import parse_ldc  # noqa: E402
from rig.ciss import Ciss  # noqa: E402
from rig.line import mac, streaming_config  # noqa: E402
from rig.rig import Rig  # noqa: E402

TOOLS = BUILD / "tests" / "bench"
RATE = 2000
WARM_UP_S = 3
SPOOL_FRAMES = 52_000  # for each of 8 sensors: all that 512 MB hold
ECLOUD = 'ecloud = { broker = "plant"; group_id = "Bench_1"; wait_for_data_on = false };'


def modbus_config(port, count):
    floats = ", ".join(f'{{ address = {2000 + 10 * i}; source = "s{i}"; '
                       'channels = [ "vel_x_rms", "acc_x_peak", "zone" ] }' for i in range(count))
    return f'modbus = {{ tcp = {{ listen = "127.0.0.1"; port = {port} }}; floats = ( {floats} ) }};'


def start_tool(rig, name, *arguments):
    tool = rig.process(TOOLS / name, *arguments)
    tool.wait_log("ready")
    return tool


def assert_complete(consumer, timeout=60):
    wait_for(lambda: consumer.log() != "ready\n", "the last row", timeout)
    assert consumer.log() == "ready\ncomplete\n", consumer.log()[:500]


class Plant:
    """Sensors that stream for `seconds`, a broker, and a consumer that expects every row."""

    def __init__(self, rig, count, seconds, spare_rows=0):
        rows = int(seconds * RATE) // 880 * 880 + 880  # whole frames, of 16 and of 110 rows
        self.rig = rig
        self.count = count
        self.broker = rig.broker()
        self.consumer = start_tool(rig, "consumer", self.broker.port, (rows - spare_rows) * count)
        self.sensors = start_tool(rig, "sensors", rig.folder, count, rows)

    def sensorgw(self, more="", url=None):
        ports = [SimpleNamespace(path=self.rig.folder / f"tty{i}") for i in range(self.count)]
        return self.rig.daemon(streaming_config(ports, url or self.broker.url, more=more))

    def other(self, *command):
        return self.rig.process(*command, self.rig.folder, self.count, self.broker.port)

    def node_red(self):
        process = self.rig.process(*node_red.command(self.rig.folder, self.count, self.broker.port))
        process.wait_log("Started flows")
        time.sleep(2)
        return process


CONTENDERS = {
    "floor": (8, lambda plant: plant.other(TOOLS / "floor")),
    "bare C": (8, lambda plant: plant.other(TOOLS / "forwarder")),
    "sensorgw": (8, Plant.sensorgw),
    "sensorgw, everything on": (
        8, lambda plant: plant.sensorgw(ECLOUD + modbus_config(free_port(), 8))),
    "sensorgw, 40 sensors": (40, Plant.sensorgw),
    "sensorgw, 80 sensors": (80, Plant.sensorgw),
    "Python": (8, lambda plant: plant.other(sys.executable, HERE / "forwarder.py")),
    "Node-RED": (8, Plant.node_red),
}


def throughput(rig, seconds, name):
    count, start = CONTENDERS[name]
    # Node-RED's serial node keeps a last, partial piece to itself.
    plant = Plant(rig, count, seconds + WARM_UP_S + 1, 880 if name == "Node-RED" else 0)
    process = start(plant)
    time.sleep(WARM_UP_S)
    began, cpu = time.monotonic(), process.cpu_seconds()
    time.sleep(seconds)
    million_rows = (time.monotonic() - began) * RATE * count / 1e6
    yield f"{name}: CPU s a million rows", (process.cpu_seconds() - cpu) / million_rows
    yield f"{name}: RSS, MiB", process.rss_kib() / 1024
    if name != "floor":
        assert_complete(plant.consumer)
    assert plant.sensors.log() == "ready\n", "a sensor overran"


def modbus(rig, seconds):
    def poll(name, port):
        output = subprocess.check_output([TOOLS / "modbus_peer", "poll", str(port), str(span)])
        rate, p99 = map(float, output.split())
        return [(f"Modbus, {name}: requests a second", rate), (f"Modbus, {name}: p99, ms", p99)]

    span = max(seconds // 4, 1)
    plant = Plant(rig, 8, 3 * span + WARM_UP_S + 2)
    proxy, ours, theirs = rig.proxy(plant.broker.port), free_port(), free_port()
    start_tool(rig, "modbus_peer", "serve", theirs)
    daemon = plant.sensorgw(modbus_config(ours, 8), proxy.url)
    time.sleep(WARM_UP_S)
    yield from poll("plain libmodbus", theirs)
    yield from poll("sensorgw", ours)
    proxy.down()
    yield from poll("sensorgw while spooling", ours)
    assert daemon.status()["backlog"]["counters"]["transactions"] > 0
    proxy.up()
    assert_complete(plant.consumer)


class TimedCiss(Ciss):
    def send_rows(self, count):
        self.times[self.sent] = time.time()
        super().send_rows(count)

    def plug(self):
        self.times = {}
        super().plug()


def slow_config(sensors, url, more=""):
    devices = ", ".join(f'{{ name = "s{i}"; type = "ciss"; port = "{sensor.path}"; '
                        'sensors = [ "acc" ] }' for i, sensor in enumerate(sensors))
    wilows = ", ".join(f'{{ source = "s{i}"; mac = "{mac(i)}"; mode = "ldc"; cycle = 1 }}'
                       for i in range(len(sensors)))
    return f"""brokers = ( {{ name = "plant"; url = "{url}" }} ); devices = ( {devices} );
               beanair = {{ broker = "plant"; devices = ( {wilows} ) }}; {more}"""


def latency(rig, seconds):
    broker = rig.broker()
    sensors = [rig.ciss(TimedCiss, speed=1 + i / 1000) for i in range(10)]
    client = rig.client(broker, "+/SENSOR/1")
    rig.daemon(slow_config(sensors, broker.url))
    time.sleep(seconds + 1)
    delays = [message.time - sensors[int(message.topic[14:16], 16) - 1].times[number]
              for message in list(client.messages) if (number := parse_ldc(message.payload).value)]
    assert len(delays) >= 10 * (seconds - 1)
    yield "slow reading to its subscriber: p99, ms", 1000 * sorted(delays)[len(delays) * 99 // 100]


def wakeups(rig, seconds):
    broker = rig.broker()
    systemd = {"NOTIFY_SOCKET": str(rig.path("notify")), "WATCHDOG_USEC": "30000000"}
    outputs = ECLOUD + f'modbus = {{ tcp = {{ listen = "127.0.0.1"; port = {free_port()} }}; ' \
                       'devices = ( { id = 1; source = "s0" } ) };'
    daemons = {
        "idle": rig.daemon("", env=systemd),
        "one sensor at 1 Hz, three outputs": rig.daemon(
            slow_config([rig.ciss()], broker.url, outputs), env=systemd),
    }
    time.sleep(WARM_UP_S)
    before = [daemon.wakeups() for daemon in daemons.values()]
    time.sleep(seconds)
    for (name, daemon), count in zip(daemons.items(), before):
        yield f"{name}: wake-ups a second", (daemon.wakeups() - count) / seconds


def full_spool(rig, _seconds):
    broker = rig.broker()
    consumer = start_tool(rig, "consumer", broker.port, 8 * SPOOL_FRAMES * 110)
    ports = [SimpleNamespace(path=rig.path("absent")) for _ in range(8)]
    daemon = rig.daemon(streaming_config(ports, broker.url, more="spool = { drain_rate = 20000 };"),
                        start=False)
    daemon.state_dir.mkdir()
    subprocess.run([TOOLS / "fill_spool", daemon.state_dir, "8", str(SPOOL_FRAMES)], check=True)
    yield "full spool: size, MB", forget_cached(daemon.state_dir / "spool.db") / 1e6
    began = time.monotonic()
    daemon.start()
    yield "full spool: start, s", time.monotonic() - began
    rss = []
    while daemon.status()["backlog"]["messages"] > 0:
        time.sleep(0.5)
        rss.append(daemon.rss_kib() / 1024)
    yield "full spool: drain, messages a second", 8 * SPOOL_FRAMES / (time.monotonic() - began)
    yield "full spool: highest RSS in the first tenth, MiB", max(rss[:len(rss) // 10 + 1])
    yield "full spool: highest RSS, MiB", max(rss)
    assert_complete(consumer)


def history(rig, _seconds):
    daemon = rig.daemon("history = { };", start=False)
    daemon.state_dir.mkdir()
    path = daemon.state_dir / "history.db"
    written = subprocess.check_output([TOOLS / "fill_history", path, str(int(time.time()))])
    yield "history: written a day, MB", int(written) / 1e6
    yield "history: size, MB", forget_cached(path) / 1e6
    daemon.start()
    for name, options in [("year by the hour", ["--from", "1y", "--step", "3600"]), ("all", [])]:
        began = time.monotonic()
        lines = daemon.cli("history", "s3", "--channels", "vel_rms", *options).stdout.splitlines()
        yield f"history: one channel, {name}, ms", 1000 * (time.monotonic() - began)
    times = [datetime.fromisoformat(line[:19]) for line in lines[1:]]
    by_minute = sum(later - earlier == timedelta(minutes=1)
                    for earlier, later in zip(times, times[1:]))
    yield "history: days kept", (times[-1] - times[0]).days
    yield "history: days kept by the minute", by_minute / 1440


def forget_cached(path):
    """Drop the file from the page cache, and return its size."""
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return path.stat().st_size


def main():
    cases = {name: lambda rig, seconds, name=name: throughput(rig, seconds, name)
             for name in CONTENDERS}
    cases.update({"modbus": modbus, "latency": latency, "wake-ups": wakeups, "spool": full_spool,
                  "history": history})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=12, help="of each measurement")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("cases", nargs="*", help="some of: " + "; ".join(cases))
    options = parser.parse_args()
    chosen = options.cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"there is no case {unknown.pop()}")
    if "Node-RED" in chosen and not node_red.install():
        print("Node-RED is left out: npm could not install it.")
        chosen.remove("Node-RED")

    results = defaultdict(list)
    for name in chosen * options.rounds:
        print(f"measuring {name}", file=sys.stderr)
        with Rig() as rig:
            for figure, value in cases[name](rig, options.seconds):
                results[figure].append(value)
    print("| Figure | Median | Lowest | Highest |\n|---|---|---|---|")
    for figure, values in results.items():
        cells = [f"{value:.3g}" if value < 1000 else f"{value:.0f}"
                 for value in (statistics.median(values), min(values), max(values))]
        print(f"| {figure} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
