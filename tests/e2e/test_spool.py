"""Outages, restarts, full disks and stepping clocks, followed with numbered rows."""

import errno
import shutil
import sqlite3
import threading
import time

import pytest

from rig.base import ROOT, SENSORGWD, wait_for
from rig.beanair import gaps, parse_stream, row_time
from rig.faults import make_faults
from rig.line import Line, mac

DAY = 86400


def line_in_outage(rig, broker, rows, **options):
    line = Line(rig, broker, limit=0, **options)
    line.proxy.down()
    line.start().feed(rows)
    return line


def files_in(folder):
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in folder.rglob("*")}


def test_d1_the_backlog_is_whole_and_in_order_after_reloads_and_restarts(rig, broker):
    line = line_in_outage(rig, broker, 3001, sensors=2, speed=5)
    line.daemon.reload()
    line.feed(3001)
    line.broker_keys = "keepalive = 6;"
    line.daemon.reload(line.config())
    line.feed(3001)
    line.daemon.restart()
    line.feed(3001)
    line.proxy.up()
    line.assert_nothing_lost()
    assert line.numbers.repeats == 0
    line.wait_backlog(lambda backlog: backlog["messages"] == 0 and backlog["disk_bytes"] < 65536)


def test_a_clean_stop_delivers_all_that_was_read(rig, broker):
    line = Line(rig, broker, limit=0).start()
    line.daemon.wait_links()
    line.feed(1237)
    line.daemon.stop()
    line.numbers.assert_all(1237)


def test_d2_kill_in_mid_write_keeps_what_was_committed(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 4000, env=env, speed=5)
    line.daemon.restart()
    faults.sync_stalls = 1
    line.feed(1000)
    wait_for(lambda: faults.stalled)
    line.daemon.kill()
    faults.sync_stalls = 0
    line.daemon.start()
    line.feed(1000)
    line.proxy.up()
    assert gaps(line.numbers.wait(5999)) == [(4000, 4999)]
    assert not list(line.daemon.state_dir.glob("*damaged*"))


def wait_for_the_disk(daemon):
    """A transaction has a thread of its own, and the end of one may start the next."""
    def is_idle():
        before = daemon.status()["backlog"]["counters"]["transactions"]
        was_alone = daemon.proc_number("status", "Threads") == 1
        daemon.take_turn()
        return was_alone and daemon.status()["backlog"]["counters"]["transactions"] == before \
            and daemon.proc_number("status", "Threads") == 1
    wait_for(is_idle, "the spool's writes")


@pytest.mark.parametrize("outage", ["down", "swallow"])
def test_d2_kill_in_an_outage_loses_at_most_the_last_second(rig, broker, outage):
    """The second passes on the daemon's clock, which stands still while the disk works."""
    faults, env = make_faults(rig)
    line = Line(rig, broker, limit=0, env=env, speed=5).start()
    line.daemon.wait_links()
    getattr(line.proxy, outage)()
    line.feed(1037)  # the last rows fill no frame, and so wait longest
    for _ in range(20):
        faults.let_pass(line.daemon, 50)
        wait_for_the_disk(line.daemon)
    line.daemon.kill()
    faults.time_stands = 0
    line.proxy.cut()
    line.proxy.up()
    line.daemon.start()
    line.feed(1000)
    line.assert_nothing_lost()


def test_d2_a_large_journal_that_a_crash_left_is_cleared(rig, broker):
    line = line_in_outage(rig, broker, 2000, speed=5, more="spool = { max_mb = 1 };")
    line.daemon.stop()
    (line.daemon.state_dir / "spool.db-journal").write_bytes(bytes(150_000))
    line.daemon.start()
    line.feed(2000)
    line.daemon.restart()
    line.proxy.up()
    line.assert_nothing_lost()


def damage_truncate(data):
    return data[:len(data) // 2]


def damage_header(data):
    return b"not a database " * 10 + data[150:]


def damage_pages(data):
    return data[:49152] + b"\xa5" * (len(data) - 49152)


def damage_version(data):
    return data[:60] + (99).to_bytes(4, "big") + data[64:]


@pytest.mark.parametrize("damage", [damage_truncate, damage_header, damage_pages, damage_version])
def test_d2_a_damaged_spool_is_set_aside_and_a_new_one_works(rig, broker, damage):
    line = line_in_outage(rig, broker, 20000, speed=20)
    line.daemon.stop()
    spool = line.daemon.state_dir / "spool.db"
    spool.write_bytes(damaged := damage(spool.read_bytes()))
    line.daemon.start()
    line.feed(2000)
    line.daemon.wait_log("it is kept as")
    assert spool.with_name("spool.db.damaged-1").read_bytes() == damaged
    line.daemon.restart()
    line.proxy.up()
    assert line.numbers.wait(21999)[-2000:] == list(range(20000, 22000))


def test_d2_a_flipped_bit_costs_one_message_and_sends_no_wrong_value(rig, broker):
    line = line_in_outage(rig, broker, 3000, speed=5)
    line.daemon.stop()
    spool = line.daemon.state_dir / "spool.db"
    spool.write_bytes(spool.read_bytes().replace(bytes.fromhex("e80300 d20400"),
                                                 bytes.fromhex("e80300 d20c00")))
    line.proxy.up()
    line.daemon.start()
    [(first, last)] = gaps(line.numbers.wait(2999))
    assert first <= 1234 <= last
    assert line.backlog()["drops"]["damaged"] == 1


def test_a_spool_of_format_1_opens_whole(rig, broker):
    line = Line(rig, broker, limit=0)
    daemon = rig.daemon(line.config(), start=False)
    daemon.state_dir.mkdir()
    shutil.copy(ROOT / "tests" / "e2e" / "data" / "spool-v1.db", daemon.state_dir / "spool.db")
    daemon.start()
    line.numbers.assert_all(500)


def test_d3_the_cap_holds_on_disk_and_the_oldest_data_goes(rig, broker):
    line = line_in_outage(rig, broker, 100, sensors=2, speed=30, more="spool = { max_mb = 1 };")
    sizes, done = [], threading.Event()

    def measure():
        while not done.wait(0.002):
            sizes.append(sum(path.stat().st_size for path in line.daemon.state_dir.glob("spool*")))

    threading.Thread(target=measure, daemon=True).start()
    line.feed(120_000)
    backlog = line.wait_backlog(lambda backlog: backlog["bytes"] < 1_000_000)
    assert backlog["drops"]["spool_full"] > 0
    line.proxy.up()
    for numbers in line.all_numbers:
        assert numbers.wait(120_099)[-15_000:] == list(range(105_100, 120_100))
        assert gaps(numbers.update())[0][0] == 0
    backlog = line.wait_backlog(lambda backlog: backlog["messages"] == 0)
    done.set()
    assert 600_000 < max(sizes) <= 1_000_000
    for outbox in backlog["outboxes"]:
        counts = outbox["counters"]
        assert counts["queued"] == counts["delivered"] + outbox["drops"]["spool_full"]
    assert line.daemon.log().count("the spool is full") == 1


def test_d3_lowering_the_cap_shrinks_the_file(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 249_900, env=env, speed=60)
    line.wait_backlog(lambda backlog: backlog["disk_bytes"] > 2_000_000)
    line.daemon.restart()
    faults.sync_stalls = 1
    line.feed(100)
    wait_for(lambda: faults.stalled)  # the reload meets the last transaction under the old limit
    line.more = "spool = { max_mb = 1 };"
    line.daemon.reload(line.config())
    faults.sync_stalls = 0
    wait_for(lambda: (line.daemon.state_dir / "spool.db").stat().st_size < 1_000_000)
    line.proxy.up()
    assert line.numbers.wait(249_999)[-40_000:] == list(range(210_000, 250_000))


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EROFS])
def test_d3_a_disk_that_takes_no_writes_stops_neither_live_data_nor_the_backlog(rig, broker, error):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 4000, env=env, speed=5)
    line.daemon.restart()
    faults.write_errno = error
    line.feed(4000)
    line.wait_backlog(lambda backlog: backlog["problem"])
    line.proxy.up()
    line.feed(4000)
    line.assert_nothing_lost()
    faults.write_errno = 0
    line.wait_backlog(lambda backlog: not backlog["problem"])
    assert line.daemon.restart().status()["backlog"]["messages"] == 0


def test_d3_a_backlog_that_was_delivered_from_a_full_disk_is_not_sent_again(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 4000, env=env, speed=5)
    line.daemon.restart()
    faults.write_errno = errno.ENOSPC
    line.proxy.up()
    line.assert_nothing_lost()
    wait_for(lambda: (line.daemon.state_dir / "spool.db").stat().st_size == 0)
    assert line.daemon.restart().status()["backlog"]["messages"] == 0


def test_a_disk_that_hangs_holds_up_neither_sensors_nor_masters(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 100, env=env, speed=5)
    faults.sync_stalls = 1
    line.feed(2000)
    wait_for(lambda: faults.stalled)
    line.feed(8000)
    line.assert_modbus_answers()
    faults.sync_stalls = 0
    line.proxy.up()
    line.assert_nothing_lost()


def test_d3_backlogs_drain_at_20_times_the_live_rate_and_starve_no_other(rig, broker):
    line = Line(rig, broker, sensors=4, limit=0, speed=40, more="spool = { drain_rate = 10 };")
    line.proxy.down()
    line.start()
    for sensor in line.sensors[1:]:
        sensor.limit = 100_000
    for sensor in line.sensors[1:]:
        sensor.wait_sent(100_000)
    line.wait_backlog(lambda backlog: backlog["disk_bytes"] > 2_700_000)
    line.proxy.up()
    line.daemon.wait_links()
    line.sensor.limit = 1
    line.sensor.wait_sent(1)  # silent so far, it may be in the middle of a slow set-up
    for sensor in line.sensors:
        sensor.speed, sensor.limit = 1, sensor.sent + 8000  # only live rows speed the drain up
    for numbers in line.all_numbers[1:]:
        numbers.assert_all(100_000)
    topics = [message.topic for message in line.client.messages]
    assert topics.index(f"{mac(0)}/STREAMING") < len(topics) / 2


def test_status_tells_the_backlog_and_when_the_spool_will_be_full(rig, broker):
    line = line_in_outage(rig, broker, 6000)
    backlog = line.wait_backlog(lambda backlog: backlog["full_in_s"])
    assert backlog["oldest_age_s"] > 2 and backlog["bytes"] >= 5900 * 9
    assert 3600 < backlog["full_in_s"] < 10 * DAY  # 512 MB at 20 kB/s is 7 hours
    assert ", full in " in line.daemon.cli("status").stdout
    with sqlite3.connect(line.daemon.state_dir / "spool.db", timeout=30) as spool:
        assert spool.execute("PRAGMA user_version").fetchone() == (1,)


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
def test_d4_a_healthy_gateway_writes_nothing(rig, scheme):
    certificate = rig.authority().issue()
    broker = rig.broker(start=False)
    port = broker.listen(scheme, certificate)
    line = Line(rig, broker.start(), env={"SSL_CERT_FILE": str(certificate.ca)},
                more='ecloud = { broker = "plant"; group_id = "A_B"; wait_for_data_on = false };')
    line.url = f"{scheme}://127.0.0.1:{port}"
    line.start().numbers.wait(5000)

    def is_untouched_for_two_seconds():
        before = files_in(line.daemon.state_dir)
        line.numbers.wait(line.sensor.sent + 4000)
        return files_in(line.daemon.state_dir) == before

    wait_for(is_untouched_for_two_seconds)  # a loaded machine may hold up one PUBACK


def test_d4_repeated_errors_are_rate_limited(rig, broker):
    client = rig.client(broker)
    line = Line(rig, broker, limit=0).start()
    line.daemon.wait_links()
    for number in range(300):
        client.publish(f"{mac(0)}/OTAC", bytes.fromhex(mac(0)) + bytes([200, number % 256]))
    line.daemon.wait_status(lambda status: status["links"][0]["counters"]["received"] == 300)
    assert 0 < line.daemon.log().count("refused the OTAC") <= 30


def test_c1_clock_steps_disturb_neither_the_link_nor_the_order(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -30 * DAY
    line = Line(rig, broker, env=env).start()
    for offset in (DAY, -DAY):
        line.numbers.wait(line.sensor.sent + 1000)
        faults.clock_offset_s = offset
    line.numbers.wait(line.sensor.sent + 1000)
    assert line.proxy.connections == 1
    line.proxy.down()
    for offset in (2 * DAY, -2 * DAY, 0):
        line.sensor.send_more(1500)
        faults.clock_offset_s = offset
    line.sensor.send_more(1500)
    assert line.backlog()["oldest_age_s"] < 600
    line.proxy.up()
    line.assert_nothing_lost()

    frames = [parse_stream(message.payload) for message in line.client.messages]
    days = [round((row_time(frame) - time.time()) / DAY) for frame in frames]
    steps = [i for i in range(1, len(days)) if days[i] != days[i - 1]]
    assert [days[i] for i in [0, *steps]] == [-30, 1, -1, 0]  # what waited has followed
    assert all(frames[i].sequence == 0 for i in steps[:-1])


def test_c1_a_restart_with_an_older_clock_keeps_the_order(rig, broker):
    faults, env = make_faults(rig)
    line = line_in_outage(rig, broker, 2000, env=env, speed=5)
    line.daemon.stop()
    faults.clock_offset_s = -DAY
    line.daemon.start()
    line.feed(2000)
    line.proxy.up()
    line.assert_nothing_lost()


def test_two_daemons_cannot_share_a_state_dir(rig):
    first = rig.daemon("")
    config = rig.path("config")
    config.write_text(f'state_dir = "{first.state_dir}/."; control_socket = "{rig.path("c")}";')
    second = rig.process(SENSORGWD, "-c", config)
    assert second.process.wait(30) == 1
    assert "in use by another sensorgwd" in second.log()
    assert first.status()["pid"] == first.pid
