"""Unlike mosquitto, aedes lacks MQTT 5, hangs up on what it denies, and forwards anything."""

from pathlib import Path

import pytest

from rig.base import free_port, wait_for
from rig.line import Line, mac
from rig.rig import Rig


@pytest.fixture
def rig():
    with Rig() as made:
        yield made


@pytest.fixture
def aedes(rig):
    port, rules = free_port(), rig.path("rules")
    rules.touch()
    broker = rig.process("node", Path(__file__).with_name("broker.js"), port, rules)
    broker.wait_log("running")
    broker.port, broker.rules = port, rules
    return broker


def wilow_input(rig, aedes):
    daemon = rig.daemon(f"""brokers = ( {{ name = "b"; url = "mqtt://127.0.0.1:{aedes.port}" }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{mac(0)}" }} );""")
    daemon.wait_links()
    return daemon


def reading(second):
    return bytes([1, 1, 0, second, 0x7F, 0x73, 0x5E, 1, 0, 0])


def test_a_backlog_arrives_in_3_1_1(rig, aedes):
    line = Line(rig, aedes, limit=0, speed=20).start()
    line.feed(4000)
    line.proxy.down()
    line.feed(40_000)
    line.proxy.up()
    line.assert_nothing_lost()
    assert line.link()["details"]["protocol"] == "3.1.1"


def test_a_denied_topic_arrives_once_it_is_allowed(rig, aedes):
    line = Line(rig, aedes, limit=0)
    aedes.rules.write_text("/STREAMING\n")
    line.start().feed(4000)
    line.daemon.wait_log("they wait in the spool", timeout=60)
    aedes.rules.write_text("")
    wait_for(lambda: len(line.numbers.update()) == 4000, "every row", 90)


def test_a_refused_subscription_is_granted_later(rig, aedes):
    aedes.rules.write_text("/STREAMING\n")
    daemon = wilow_input(rig, aedes)
    assert "refused a subscription" in daemon.status()["links"][0]["problem"]
    aedes.rules.write_text("")
    daemon.wait_log("it has now granted")


def test_input_at_qos_2_and_on_a_bad_topic_stops_nothing(rig, aedes):
    daemon, client = wilow_input(rig, aedes), rig.client(aedes)
    client.publish(f"{mac(0)}/SENSOR/\x01", reading(0))
    for second in range(50):
        client.paho.publish(f"{mac(0)}/SENSOR/0", reading(second), qos=2)
    daemon.wait_device("w", lambda device: device["counters"]["rows"] == 50)
    [link] = daemon.status()["links"]
    assert (link["counters"]["connections"], link["drops"]["bad_topic"]) == (1, 1)
