"""MQTT input stays with its broker until it is safe, and a slow link is not an outage."""

import errno
import signal
import time

import pytest

from rig import vsew
from rig.base import wait_for
from rig.beanair import parse_stream
from rig.ecloud import GROUP, Agent, configuration, counting_ciss
from rig.faults import make_faults
from rig.line import mac
from rig.narrow import NarrowProxy

RMS_XYZ = 0x92


def wilow(keys):
    return f"""beanair = {{ broker = "cloud"; devices = (
        {{ source = "v"; mac = "{mac(0)}"; {keys} }} ); }};"""


STREAMING = wilow('mode = "streaming";')
LDC = wilow('mode = "ldc"; channels = [ "acc_x_rms", "acc_y_rms", "acc_z_rms" ];')
ECLOUD = f'ecloud = {{ broker = "cloud"; group_id = "{GROUP}"; resend_window = 90; }};'


class History:
    """A VSEW on a broker of its own, and an output to `broker` through a proxy."""

    def __init__(self, rig, broker, output=STREAMING, protocol="auto", env=None, cloud_keys=""):
        site = rig.broker()
        self.began = int(time.time()) - 100000
        self.proxy = rig.proxy(broker.port)
        self.publisher = rig.client(site)
        self.consumer = rig.client(broker, "+/STREAMING")
        self.config = lambda output: f"""
            brokers = ( {{ name = "site"; url = "{site.url}"; protocol = "{protocol}"; }},
                        {{ name = "cloud"; url = "{self.proxy.url}"; {cloud_keys} }} );
            devices = ( {{ name = "v"; type = "vsew"; broker = "site"; client_id = "CI0042"; }} );
            {output}"""
        self.daemon = rig.daemon(self.config(output), env=env)
        self.daemon.wait_links()

    def send_levels(self, count):
        levels = [(-20 - n % 50 / 10,) * 3 for n in range(count)]
        vsew.send(self.publisher, vsew.record(self.began, levels, manifest=RMS_XYZ, interval=1))

    def frames(self):
        return self.daemon.device("v")["counters"]["frames"]

    def wait_frames(self, count):
        wait_for(lambda: self.frames() >= count, f"{count} frames", 120, every=0.1)

    def numbers(self):
        return {x * 1000 + y for message in list(self.consumer.messages)
                for _, x, y in parse_stream(message.payload).rows}

    def wait_numbers(self, count):
        wait_for(lambda: self.numbers() == set(range(count)), f"{count} rows", every=0.1)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_burst_waits_at_its_broker_while_nothing_can_be_made_safe(rig, broker, protocol):
    faults, env = make_faults(rig)
    site = History(rig, broker, LDC, protocol, env)
    site.proxy.down()
    faults.sync_stalls = 1
    site.send_levels(30000)  # as messages, 15 MB of memory
    wait_for(lambda: faults.stalled)
    site.daemon.take_turn()
    assert 0 < site.frames() < 15000
    faults.sync_stalls = 0
    site.wait_frames(30000)
    backlog = site.daemon.status()["backlog"]
    assert backlog["messages"] >= 89997 and not any(backlog["drops"].values())


def test_history_that_is_larger_than_the_spool_waits_for_a_slow_link(rig, broker):
    site = History(rig, broker, STREAMING + "spool = { max_mb = 1 };", cloud_keys="max_rate = 150;")
    vsew.send(site.publisher, vsew.numbered(site.began, 0, 170000))  # as frames, 1.6 MB
    site.wait_frames(170000)
    site.wait_numbers(170000)


def test_input_goes_on_when_neither_disk_nor_broker_takes_anything(rig, broker):
    faults, env = make_faults(rig)
    site = History(rig, broker, protocol="3.1.1", env=env)
    site.proxy.down()
    faults.write_errno = errno.EIO
    vsew.send(site.publisher, vsew.numbered(site.began, 0, 8500))
    site.wait_frames(8500)
    site.proxy.up()
    site.wait_numbers(8500)


@pytest.mark.parametrize("rows", [10, 8501], ids=["a part-filled frame", "a burst"])
def test_a_crash_leaves_unsafe_input_with_its_broker(rig, broker, rows):
    faults, env = make_faults(rig)
    site = History(rig, broker, env=env)
    site.proxy.down()
    faults.write_errno = errno.EIO
    vsew.send(site.publisher, vsew.numbered(site.began, 0, rows))
    site.publisher.publish(vsew.topic("Data"), b"", retain=True)
    wait_for(site.frames)
    site.daemon.stop(signal.SIGKILL)
    faults.write_errno = 0
    site.proxy.up()
    site.daemon.start()
    site.wait_numbers(rows)


def test_frames_are_not_stored_as_seen_before_they_are_safe(rig, broker):
    faults, env = make_faults(rig)
    site = History(rig, broker, env=env)
    site.proxy.down()
    faults.write_errno = errno.EIO  # which the state documents do not meet
    vsew.send(site.publisher, vsew.numbered(site.began, 0, 850))
    site.daemon.wait_status(lambda status: (status["backlog"]["oldest_age_s"] or 0) > 1.6)
    site.daemon.stop(signal.SIGKILL)
    faults.write_errno = 0
    site.proxy.up()
    site.daemon.start()
    site.wait_numbers(850)


def test_a_long_round_trip_writes_nothing(rig, broker):
    proxy = rig.proxy(broker.port, NarrowProxy, round_trip=0.8)
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(proxy.url, counting_ciss(rig.ciss()), "interval = 0.1;"))
    agent.wait("data")

    def writes_nothing_for_fifteen_messages():
        before = daemon.status()["backlog"]["counters"]["transactions"]
        agent.wait("data", since=agent.mark(), count=15)
        return daemon.status()["backlog"]["counters"]["transactions"] == before

    wait_for(writes_nothing_for_fifteen_messages)  # a loaded machine may hold up one PUBACK


def test_all_that_an_absent_agent_missed_within_the_window_is_sent_again(rig, broker):
    agent = Agent(rig, broker)
    site = History(rig, broker, ECLOUD)
    agent.wait("data")
    agent.present = False
    site.send_levels(8000)  # their records take 600 kB
    site.wait_frames(8000)
    site.daemon.wait_status(lambda status: not status["backlog"]["messages"])
    agent.leave()
    agent.come_back()
    wanted = set(range(site.began, site.began + 8000))
    wait_for(lambda: wanted <= {point.time for point in list(agent.points["v_acc_x_rms"])},
             every=0.2)
