"""`sensorgw record` against the real daemon."""

import json
import signal
import time

from rig import vsew
from rig.base import sensorgw, wait_for


def pump(keys='mode = "2khz";'):
    return f'devices = ({{ name = "pump"; type = "ciss"; emulate = true; {keys} }});'


def start(rig, daemon, *arguments):
    """The running command, and the file that it writes."""
    path = rig.path("recording")
    command = rig.command("record", *arguments, "--output", path, "-c", daemon.config_path)
    wait_for(lambda: path.exists() and path.stat().st_size, "the heading")
    return command, path


def interrupt(command):
    command.process.send_signal(signal.SIGINT)
    return command.process.wait(10)


def decoded(path):
    return [json.loads(line) for line in sensorgw("decode", "--json", path).stdout.splitlines()]


def test_rows_mistakes_and_every_way_to_end(rig):
    daemon = rig.daemon(pump())
    daemon.wait_device("pump")
    heading, *rows = daemon.cli("record", "pump", "--seconds", "0.25").stdout.splitlines()
    assert (heading, len(rows)) == ("time,acc_x,acc_y,acc_z", 500) and rows == sorted(rows)
    for arguments, advice in [(["pumpe"], 'did you mean "pump"'),
                              (["pump", "--channels", "acc_xx"], 'did you mean "acc_x"'),
                              (["pump", "--output", rig.folder / "no" / "file"], "cannot write"),
                              (["pump", "--output", "/dev/full"], "No space left")]:
        result = daemon.cli("record", *arguments, check=False)
        assert result.returncode and advice in result.stderr and not result.stdout

    csv, csv_path = start(rig, daemon, "pump")
    raw, raw_path = start(rig, daemon, "pump", "--raw")
    last, _ = start(rig, daemon, "pump")
    daemon.reload(pump('mode = "2khz"; stale_after = 9;'))
    csv.wait_log("the sensor's rows break off")
    assert interrupt(csv) == interrupt(raw) == 0 and csv_path.read_text().endswith("\n")
    assert {(frame["type"], frame["direction"]) for frame in decoded(raw_path)} == {
        ("commands", "out"), ("records", "in")}
    daemon.stop()
    assert last.process.wait(10) == 69 and "the daemon has stopped" in last.log()


def test_a_sensor_on_mqtt_until_a_reload_removes_it(rig, broker):
    brokers = f'brokers = ({{ name = "b"; url = "{broker.url}"; }});'
    daemon = rig.daemon(brokers + """devices = ({ name = "m"; type = "vsew"; broker = "b";
        client_id = "CI0042"; record = { channels = [ "acc_x", "acc_y", "acc_z" ]; }; });""")
    daemon.wait_links()
    (csv, csv_path), (raw, raw_path) = start(rig, daemon, "m"), start(rig, daemon, "m", "--raw")
    messages = vsew.numbered(int(time.time()) - 60, 0, 1000)
    vsew.send(rig.client(broker), messages)
    daemon.wait_device("m", lambda device: device["counters"]["rows"] >= 1000)
    daemon.reload(brokers + pump())
    assert csv.process.wait(10) == raw.process.wait(10) == 69 and "removed the device" in csv.log()
    rows = [line.split(",") for line in csv_path.read_text().splitlines()[1:]]
    assert [round(float(row[2]) * 1000) for row in rows] == list(range(1000))
    lines = [line.split() for line in raw_path.read_text().splitlines() if line[0] != "#"]
    assert [line[1:] for line in lines if line[1] == "in"] == [
        ["in", vsew.topic("Data"), message.hex()] for message in messages]
    assert [line[2] for line in lines if line[1] == "out"] == [vsew.topic("Settings")]
    assert len(decoded(raw_path)) == len(lines)
