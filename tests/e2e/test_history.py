"""Trends, events and captures in the real daemon."""

import csv
import json
import signal
import socket
import time
from datetime import datetime

import pytest

from rig import vsew
from rig.base import wait_for
from rig.faults import make_faults
from test_monitor import RATE, Machine, config

HISTORY = "history = { };"
ROOM = 'devices = ({ name = "=2*21"; type = "ciss"; emulate = true; });'


def table(daemon, *arguments):
    return list(csv.DictReader(daemon.cli(*arguments).stdout.splitlines()))


def events(daemon, *arguments):
    return [json.loads(line) for line in daemon.cli("events", "--json", *arguments).stdout.split(
        "\n") if line]


def seconds(row):
    return datetime.fromisoformat(row["time"].replace("Z", "+00:00")).timestamp()


def part(daemon):
    return daemon.status()["history"]


def test_a_rise_keeps_its_event_and_waveform_through_a_crash(rig, broker):
    machine = Machine(rig, broker, "learn = 4; capture = 6;", more=HISTORY)
    daemon = machine.daemon
    machine.run(8)
    changed = machine.time
    machine.run(5, db=8)
    rise = next(event for event in events(daemon, "m") if event["kind"] == "alarm")
    assert rise["level"] == 1 and "16 to 32 Hz" in rise["text"] and rise["device"] == "m"
    assert abs(rise["time"] / 1000 - changed - 3) < 0.1
    rows = table(daemon, "events", "--capture", str(rise["capture"]))
    assert len(rows) == 6 * RATE and abs(seconds(rows[0]) - changed + 3) < 0.01
    peaks = [max(float(row["acc_y"]) for row in half) for half in (rows[:768], rows[769:])]
    assert peaks[1] / peaks[0] == pytest.approx(10 ** 0.4, rel=0.01)
    daemon.stop(signal.SIGKILL)
    assert rise in events(daemon) and {"learning", "alarm"} <= {e["kind"] for e in events(daemon)}
    daemon.start()
    assert table(daemon, "events", "--capture", str(rise["capture"])) == rows


def test_a_capture_that_a_crash_cut_off_is_not_offered(rig, broker):
    machine = Machine(rig, broker, "learn = 4; capture = 60;", more=HISTORY)
    daemon = machine.daemon
    machine.run(4)
    machine.run(4, db=8)
    rise = next(event for event in events(daemon, "m") if event["kind"] == "alarm")
    assert rise.pop("capture")
    daemon.stop(signal.SIGKILL)
    assert rise in events(daemon.start(), "m")


def test_trends_wait_in_memory_and_outlast_a_reload_and_a_stop(rig, broker):
    machine = Machine(rig, broker, more=HISTORY)
    daemon = machine.daemon
    machine.time = start = (machine.time - 86400) // 60 * 60
    machine.run(2)
    machine.run(2, db=20)
    machine.time += 300
    machine.run(1)
    asked = ("history", "m", "--channels", "acc_y_rms,alarm", "--from", "2d")
    rows = table(daemon, *asked)
    assert [seconds(row) - start for row in rows] == [0, 60, 300]
    assert [float(rows[0][f"acc_y_rms_{which}"]) * vsew.G for which in ("min", "mean", "max")] == \
        pytest.approx([0.7071, 3.889, 7.071], rel=1e-3)
    assert set(rows[1].values()) == {rows[1]["time"], ""}
    refusal = daemon.cli("history", "m", "--channels", "acc_y", check=False).stderr
    assert 'no trend of "acc_y"; it has acc_x_rms' in refusal

    assert daemon.reload(config(broker, "hold = 3;")) is None
    assert daemon.reload(config(broker, "hold = 3;", more=HISTORY)) is None
    machine.time += 60
    machine.run(1)
    daemon.stop()
    later = table(daemon, *asked)
    assert [seconds(row) - start for row in later] == [0, 60, 300, 360]
    before, after = (float(found[0]["acc_y_rms_mean"]) for found in (rows, later))
    assert after == pytest.approx(before, 1e-4)


def test_trends_follow_the_clock_and_are_written_every_ten_minutes(rig):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -30 * 86400
    daemon = rig.daemon(ROOM + HISTORY, env=env)
    wait_for(lambda: events(daemon) and "temp" in daemon.cli("history", "=2*21").stdout, "a trend")
    faults.clock_offset_s = 0
    wait_for(lambda: "clock" in [event["kind"] for event in events(daemon)], "the step")
    assert "'=2*21" in [row["device"] for row in table(daemon, "events")]
    assert abs(seconds(table(daemon, "history", "=2*21")[0]) - time.time()) < 180
    writes = part(daemon)["counters"]["writes"]
    faults.let_pass(daemon, 601_000)
    wait_for(lambda: part(daemon)["counters"]["writes"] > writes, "a write")
    daemon.stop(signal.SIGKILL)
    assert table(daemon, "history", "=2*21", "--channels", "temp")[0]["temp_max"]


def test_a_stop_during_a_write_keeps_the_trends(rig):
    faults, env = make_faults(rig)
    daemon = rig.daemon(ROOM + HISTORY, env=env)
    wait_for(lambda: events(daemon) and "temp" in daemon.cli("history", "=2*21").stdout, "a trend")
    faults.sync_stalls = 1
    daemon.reload()
    wait_for(lambda: faults.stalled, "the event's write")
    daemon.process.send_signal(signal.SIGTERM)
    wait_for(lambda: not daemon.socket_path.with_suffix(".history").exists(), "the stop")
    faults.sync_stalls = 0
    daemon.stop()
    assert table(daemon, "history", "=2*21", "--channels", "temp")[0]["temp_max"]


def test_a_damaged_or_unwritable_file_is_said_and_queries_go_on(rig):
    daemon = rig.daemon(ROOM + HISTORY, start=False)
    file = daemon.state_dir / "history.db"
    file.mkdir(parents=True)
    daemon.start()
    wait_for(lambda: "cannot be written" in part(daemon).get("problem", ""), "the problem")
    assert daemon.wait_device("=2*21")
    daemon.stop()
    file.rmdir()
    file.write_bytes(b"junk" * 5000)
    assert "start the daemon and ask again" in daemon.cli("events", check=False).stderr
    daemon.start()
    wait_for(lambda: table(daemon, "history", "=2*21"), "a trend")
    assert "history.db.damaged-1" in daemon.log() and "problem" not in part(daemon)


def test_the_socket_takes_no_commands_and_idle_clients_hold_up_nothing(rig):
    daemon = rig.daemon(ROOM + HISTORY)
    clients = []
    for line in [b"", b'{"query": "events"}\n'] * 12 + [b'{"command": "status"}\n']:
        clients.append(rig.enter_context(socket.socket(socket.AF_UNIX)))
        clients[-1].connect(f"{daemon.socket_path}.history")
        clients[-1].sendall(line)
    assert "not understood" in json.loads(clients[-1].makefile().readline())["error"]


def test_mistakes_name_their_remedy(rig):
    daemon = rig.daemon(ROOM)
    assert "add history = { };" in daemon.cli("events", check=False).stderr
    assert not (daemon.state_dir / "history.db").exists()
    daemon.reload(ROOM + HISTORY)
    for arguments, remedy in [
        (["history", "pmup"], "sensorgw status lists them"),
        (["history", "=2*21", "--step", "90"], "a multiple of 60"),
        (["events", "--from", "yesterday"], "or an age"),
        (["events", "--from", "1h", "--to", "2h"], "later than --from"),
        (["events", "--capture", "5"], "there is no capture 5"),
        (["events", "--output", "/dev/full"], "cannot write /dev/full"),
    ]:
        done = daemon.cli(*arguments, check=False)
        assert done.returncode and remedy in done.stderr, done.stderr
