"""What state_dir holds: after an upgrade, with a bad sector, and on a disk that hangs."""

import errno
import json
import os
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from rig import wilow as w
from rig.base import ROOT, wait_for
from rig.beanair import gaps
from rig.ecloud import Agent, configuration
from rig.faults import make_faults
from rig.line import Line, mac
from test_spool import line_in_outage, wait_for_the_disk
from test_wilow_datalogger import LOGGING, download, numbers

# Version 1.0.0 wrote it in an outage of 2400 rows, for a Wilow whose zone was set to 120 minutes.
RELEASED = ROOT / "tests" / "e2e" / "data" / "state-1.0.0"
RELEASED_AT = 1797878113
RELEASED_ROWS = [(-1000, number - 4000, 0) for number in range(2400)]


def start_on_released_files(rig, broker):
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{broker.url}"; }} );
        devices = ( {{ name = "pump"; type = "ciss"; mode = "2khz";
                       port = "{rig.ciss(limit=0).path}"; }} );
        beanair = {{ broker = "b"; devices = (
            {{ source = "pump"; mac = "{mac(0)}"; mode = "streaming"; log = true; }} ); }};
        ecloud = {{ broker = "b"; group_id = "P_S"; wait_for_data_on = false; interval = 0.1; }};
        """, start=False)
    shutil.copytree(RELEASED, daemon.state_dir)
    return daemon.start()


def recovered(client, tag):
    bodies = [json.loads(message.payload)["d"]["pump"] for message in client.messages
              if b'"DRec"' in message.payload]
    return [value for body in bodies for value in body["DRec"]["Tags"].get(tag, {}).values()
            if value != "*"]


def test_what_version_1_0_0_stored_opens_whole(rig, broker):
    client = rig.client(broker, "#")
    wilow = w.Wilow(client, mac(0))
    daemon = start_on_released_files(rig, broker)
    assert wilow.profile(w.CLOCK).zone == 120
    assert [tuple(row) for row in wilow.rows(2400)] == RELEASED_ROWS
    backlog = daemon.wait_status(lambda status: not status["backlog"]["messages"])["backlog"]
    assert not any(backlog["drops"].values())
    wait_for(lambda: len(recovered(client, "pump_acc_x")) == 12)
    assert [round(value, 1) for value in recovered(client, "pump_acc_x")] == [
        (2 * step - 38) / 10 for step in range(12)]
    assert recovered(client, "pump_vel_x_rms") == [13.1795]
    (file,) = download(wilow)
    assert [tuple(row) for row in file.rows] == RELEASED_ROWS
    assert file.start == RELEASED_AT + 120 * 60

    wilow.set(w.clock(-300, ""), zone=-300)
    daemon.stop()
    wilow.forget()
    daemon.start()
    wilow.profile(w.LOGGER, status=LOGGING)
    assert download(wilow)[0].start == RELEASED_AT - 300 * 60
    with closing(sqlite3.connect(daemon.state_dir / "spool.db")) as spool:
        assert spool.execute("PRAGMA page_size").fetchone() < (8192,)


def test_a_change_of_zone_moves_no_logged_file_in_time(rig, broker):
    site = w.Site(rig, broker, "log = true;")
    site.feed(400)
    (before,) = download(site.wilow)
    site.wilow.set(w.clock(540, ""), zone=540)
    site.feed(400)
    first, second = download(site.wilow)
    assert first.start == before.start + 540 * 60
    assert 0 <= second.start - first.start < 600


def test_a_bad_sector_costs_its_own_messages_which_are_counted(rig, broker):
    line = line_in_outage(rig, broker, 40000, speed=20)
    line.daemon.stop()
    with open(line.daemon.state_dir / "spool.db", "r+b") as spool:
        spool.seek(40 * 4096)
        spool.write(bytes(4096))
    line.proxy.up()
    line.daemon.start()
    line.feed(1000)
    lost = sum(last - first + 1 for first, last in gaps(line.numbers.wait(40999)))
    assert 0 < lost <= 1000 and line.numbers.repeats == 0
    assert lost <= 100 * line.backlog()["drops"]["damaged"] < lost + 300
    assert "the salvage is over" in line.daemon.log() and "at least" not in line.daemon.log()


def test_a_salvage_without_the_files_own_counts_says_that_more_may_be_lost(rig, broker):
    line = line_in_outage(rig, broker, 10000, speed=20)
    line.daemon.stop()
    with open(line.daemon.state_dir / "spool.db", "r+b") as spool:
        spool.write(bytes(8192))
    line.daemon.start().wait_log("the salvage is over: at least")


def test_a_stream_in_an_outage_is_committed_every_800_ms(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 100, env=env, speed=20)
    counts = []
    for _ in range(33):
        line.sensor.limit += 100
        line.sensor.wait_sent(line.sensor.limit)
        faults.let_pass(line.daemon, 100)
        wait_for_the_disk(line.daemon)
        counts.append(line.backlog()["counters"]["transactions"])
    faults.time_stands = 0
    assert counts[32] - counts[8] in (3, 4)  # it turns on whether a frame just misses a commit


def test_a_reader_sees_the_backlog_and_cannot_make_the_log_outgrow_the_cap(rig, broker):
    line = line_in_outage(rig, broker, 2000, speed=30, more="spool = { max_mb = 1 };")
    line.wait_backlog(lambda backlog: backlog["counters"]["transactions"])
    with closing(sqlite3.connect(line.daemon.state_dir / "spool.db", timeout=30)) as spool:
        spool.execute("BEGIN")
        assert spool.execute("SELECT count(*) FROM message").fetchone() > (0,)
        line.feed(50_000)
        line.wait_backlog(lambda backlog: "another program" in (backlog["problem"] or ""))
        assert (line.daemon.state_dir / "spool.db-wal").stat().st_size < 300_000
    line.wait_backlog(lambda backlog: not backlog["problem"])
    line.proxy.up()
    line.assert_nothing_lost()


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EROFS])
def test_the_log_that_a_crash_left_is_read_from_a_disk_that_takes_no_writes(rig, broker, error):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 2000, env=env, speed=5)
    for _ in range(4):
        faults.let_pass(line.daemon, 700)
        wait_for_the_disk(line.daemon)
    line.daemon.kill()
    faults.time_stands, faults.write_errno = 0, error
    line.proxy.up()
    line.daemon.start()
    line.assert_nothing_lost()


def test_a_reload_does_not_wait_for_the_datalogger_which_loses_nothing(rig, broker):
    faults, env = make_faults(rig)
    site = w.Site(rig, broker, "log = true;")
    site.daemon.stop()
    site.daemon = rig.daemon(site.config("log = true;"), env=env)
    faults.sync_stalls = 1
    for cycle in (2, 3):
        site.feed(400)
        wait_for(lambda: faults.stalled)
        site.feed(400)
        assert site.daemon.reload(site.config(f"log = true; cycle = {cycle};")) is None
    site.feed(400)
    faults.sync_stalls = 0
    site.wait_count("counters", "logged_rows", 400)
    assert numbers(download(site.wilow)) == list(range(2000))


def test_a_reload_does_not_wait_for_a_download_which_is_saved_all_the_same(rig, broker):
    faults, env = make_faults(rig)
    agent = Agent(rig, broker)
    room = '{ name = "room"; type = "ciss"; emulate = true; }'
    daemon = rig.daemon(configuration(broker.url, room, 'remote_control = "full";'), env=env)
    agent.wait("data")
    faults.sync_stalls = 1
    agent.give_file("room", "note", b"text")
    wait_for((daemon.state_dir / "ecloud-files" / "note~").exists)
    assert daemon.reload("") is None
    faults.sync_stalls = 0
    daemon.stop()
    assert (daemon.state_dir / "ecloud-files" / "note").read_bytes() == b"text"


def test_the_daemon_serves_while_its_configuration_is_slow_to_read(rig, broker):
    line = Line(rig, broker, limit=0).start()
    path = line.daemon.config_path
    text = path.read_text()
    path.unlink()
    os.mkfifo(path)
    line.daemon.process.send_signal(signal.SIGHUP)
    with open(path, "w") as slow:
        line.feed(400)
        line.assert_modbus_answers()
        path.unlink()
        path.write_text(text + "mistake = 1;")
        line.daemon.process.send_signal(signal.SIGHUP)
        line.daemon.take_turn()
        slow.write(text)
    status = line.daemon.wait_status(lambda status: status["reloads"] == 2)
    assert "mistake" in status["reload_error"]
