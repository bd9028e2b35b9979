"""What waits for a broker when the host's clock is set."""

import signal
import time

import pytest

from rig import vsew
from rig.base import wait_for
from rig.beanair import parse_stream, row_time
from rig.ecloud import GROUP, Agent
from rig.faults import make_faults
from rig.line import Line
from test_custody import History, wilow
from test_spool import DAY, wait_for_the_disk

ECLOUD = f"""ecloud = {{ broker = "plant"; group_id = "{GROUP}"; interval = 0.1;
    wait_for_data_on = false; }};"""


@pytest.mark.parametrize("restart", [None, "before", "after"])
def test_waiting_rows_follow_the_step(rig, broker, restart):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -DAY
    agent = Agent(rig, broker)
    line = Line(rig, broker, limit=0, more=ECLOUD, env=env)
    line.proxy.down()
    began = time.time()
    line.start().feed(2500)
    if restart == "before":
        line.daemon.restart()
    faults.clock_offset_s = 0
    line.daemon.wait_log("clock was set forward")
    line.feed(500)
    if restart == "after":
        kept = line.daemon.state_dir / "state" / "spool-clock.json"
        wait_for(lambda: kept.exists() and "86400000" in kept.read_text())
        wait_for_the_disk(line.daemon)
        line.daemon.stop(signal.SIGKILL)
        line.daemon.start()
    line.proxy.up()

    line.numbers.wait(500 if restart == "after" else 2999)
    times = [row_time(parse_stream(message.payload)) for message in line.client.messages]
    assert began - 1 < times[0] and times == sorted(times) and times[-1] < time.time()
    wait_for(lambda: sum(point.how == "DRec" for point in agent.points["s0_acc_x"]) > 2)
    assert all(began - 2 < point.time < time.time() for point in agent.points["s0_acc_x"])


def test_a_sensors_own_times_stay(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s = 3600
    site = History(rig, broker, env=env)
    site.proxy.down()
    vsew.send(site.publisher, vsew.numbered(site.began, 0, 850))
    site.wait_frames(850)
    faults.clock_offset_s = 0
    site.daemon.wait_log("clock was set back")
    site.proxy.up()
    site.wait_numbers(850)
    assert parse_stream(site.consumer.messages[0].payload).start == site.began


def test_times_rise_where_a_reload_replaces_a_wilow(rig, broker):
    """Counted at 100 Hz, rows of 100.4 Hz are four periods ahead after ten seconds."""
    def send(first, end):
        rows = [(n // 1000 * vsew.G / 1000, n % 1000 * vsew.G / 1000, 0) for n in range(first, end)]
        vsew.send(site.publisher,
                  vsew.record(site.began, rows, first, rate=100, interval=1 / 100.4))
        site.wait_numbers(end)

    site = History(rig, broker, wilow("diagnostic_ratio = 10;"))
    send(0, 1000)
    assert site.daemon.reload(site.config(wilow("diagnostic_ratio = 11;"))) is None
    send(1000, 1100)
    streams = [parse_stream(message.payload) for message in site.consumer.messages]
    times = [row_time(stream, row) for stream in streams for row in range(len(stream.rows))]
    assert times == sorted(set(times))
