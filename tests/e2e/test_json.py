"""The JSON output, and its announcements to Home Assistant."""

import json
import math
import signal
import time

import pytest

from rig import vsew
from rig import wilow_device as wilow
from rig.base import sensorgw, wait_for
from rig.faults import make_faults
from rig.home_assistant import BIRTH, CONFIG, HomeAssistant

RMS_XYZ = 0x92
VELOCITY = 0x2000
PUMP = '{ name = "pump"; type = "ciss"; mode = "2khz"; emulate = true; monitor = { }; }'
ROOM = '{ name = "Büro \\"1\\""; type = "ciss"; emulate = true; }'
DOOR = '{ name = "door"; type = "ciss"; mode = "events"; light_threshold = 50; emulate = true; }'


def floor(name="floor", keys=""):
    return f'{{ name = "{name}"; type = "vsew"; broker = "site"; client_id = "{name}"; {keys} }}'


def config(site, *devices, keys="", out=None, terms=""):
    return f"""brokers = ( {{ name = "site"; url = "{site.url}"; }},
                           {{ name = "out"; url = "{(out or site).url}"; {terms} }} );
        devices = ( {", ".join(devices)} ); json = {{ broker = "out"; {keys} }};"""


def heard(client, leaf, count=1, where=lambda payload: True):
    found = client.wait(f"sensorgw/{leaf}", count, lambda one: where(json.loads(one.payload)))
    return [json.loads(message.payload) for message in found]


def send_levels(client, began, mm_s2, name="floor", interval=1):
    levels = [(20 * math.log10(value / 1000),) * 3 for value in mm_s2]
    vsew.send(client, vsew.record(began, levels, manifest=RMS_XYZ, interval=interval),
              vsew.topic("Data", name))


def test_one_line_gives_every_window_and_no_raw_rows(rig, broker):
    client = rig.client(broker, "sensorgw/#")
    daemon = rig.daemon(config(broker, PUMP, ROOM))
    rows = heard(client, "pump/data", 3)
    assert all({"vel_x_rms", "acc_z_kurt", "zone", "alarm", "running"} <= set(row) for row in rows)
    assert all(abs(b["time"] - a["time"] - 1000) < 100 for a, b in zip(rows, rows[1:]))
    assert type(rows[0]["zone"]) is int and type(rows[0]["acc_x_freq"]) is float
    room = heard(client, 'Büro "1"/data', where=lambda row: "acc_z" in row)[0]
    assert room["device"] == 'Büro "1"' and abs(room["time"] / 1000 - time.time()) < 30
    state = heard(client, "pump/state", where=lambda state: state["zone"] is not None)[0]
    assert (state["status"], state["change"]) == ("good", None)
    assert "acc_x" not in {*state, *rows[0]}
    assert heard(client, "pump/event", where=lambda event: event["kind"] == "health")
    assert [link["name"] for link in daemon.status()["links"]] == ["json"]

    daemon.stop()
    late = rig.client(broker, "sensorgw/#")
    assert late.wait("sensorgw/status")[0].payload == b"offline"
    assert late.wait("sensorgw/+/state", 2) and not late.on("sensorgw/+/data")
    daemon.start()
    late.wait("sensorgw/status", where=lambda message: message.payload == b"online")
    daemon.stop(signal.SIGKILL)
    assert late.wait("sensorgw/status", 3)[2].payload == b"offline"


def test_history_is_thinned_under_its_own_times_through_an_outage(rig, broker):
    site, proxy, client = rig.broker(), rig.proxy(broker.port), rig.client(broker, "sensorgw/#")
    bridge = f'{{ name = "bridge"; type = "beanair"; broker = "site"; mac = "{wilow.MAC}"; }}'
    limit = 'monitor = { limits = ( { channel = "acc_x_rms"; alarm = 5; } ); };'
    daemon = rig.daemon(config(site, floor(keys=limit), bridge, keys="interval = 10;", out=proxy))
    daemon.wait_links()
    proxy.down()
    sensor, began = rig.client(site), int(time.time()) // 10 * 10 - 100000
    for second in range(30):
        sensor.publish(f"{wilow.MAC}/SENSOR/0", wilow.ldc(0, began + second, second))
    send_levels(sensor, began, [100, 700] * 302)
    daemon.wait_device("floor", lambda device: device["counters"]["frames"] == 604)
    daemon.restart()
    proxy.up()

    rows = heard(client, "floor/data", 61, lambda row: "acc_x_rms" in row)
    assert [row["time"] / 1000 - began for row in rows] == [*range(9, 600, 10), 603]
    assert all(row["acc_x_rms"] == pytest.approx(0.5 / vsew.G, 1e-4) for row in rows)
    assert all(row["alarm"] == 0 for row in rows[:60])
    assert [(row["time"] / 1000 - began, row["acc_z"]) for row in heard(client, "bridge/data", 4)
            ] == [(0, 0), (9, 0.009), (19, 0.019), (29, 0.029)]
    assert all(state["acc_x_rms"] is None for state in heard(client, "floor/state")
               if "acc_x_rms" in state)


def test_history_passes_a_small_spool_whole_and_in_order(rig, broker):
    site = rig.broker()
    client = rig.client(broker, "sensorgw/floor/data")
    daemon = rig.daemon(config(site, floor(), out=broker, terms="max_rate = 1500;")
                        + "spool = { max_mb = 1 };")
    daemon.wait_links()
    began, count = int(time.time()) - 100000, 6000
    vsew.send(rig.client(site), vsew.record(began, [(-40,) * 3] * count, interval=1,
                                            manifest=RMS_XYZ | VELOCITY),
              vsew.topic("Data", "floor"))
    daemon.wait_device("floor", lambda device: device["counters"]["frames"] == count)
    assert not any(daemon.status()["backlog"]["drops"].values())
    rows = [json.loads(message.payload) for message in client.wait(count=count, timeout=60)]
    assert [row["time"] // 1000 - began for row in rows] == list(range(count))
    assert all({"vel_x_rms", "zone"} <= set(row) for row in rows)


def test_a_backlog_stalls_no_other_device(rig, broker):
    client = rig.client(broker, "sensorgw/+/data")
    daemon = rig.daemon(config(broker, floor("a"), floor("b"), terms="max_rate = 20;"))
    daemon.wait_links()
    send_levels(client, int(time.time()) - 9000, [100] * 3000, "a")
    send_levels(client, int(time.time()) - 9000, [100], "b")
    heard(client, "b/data")
    assert len(client.on("sensorgw/a/data")) < 1000


def test_what_waits_follows_the_clock_from_1970(rig, broker):
    faults, env = make_faults(rig)
    began, proxy, client = time.time(), rig.proxy(broker.port), rig.client(broker, "sensorgw/#")
    faults.clock_offset_s = 1000 - int(began)
    proxy.down()
    daemon = rig.daemon(config(broker, DOOR, floor(), out=proxy, keys="interval = 3600;"), env=env)
    daemon.wait_log("door: good")
    send_levels(client, 1000, [100], interval=3600)
    daemon.wait_status(lambda status: all(all(part["counters"].values())
                                          for part in status["outputs"]))
    faults.clock_offset_s = 0
    daemon.wait_log("clock was set forward")
    proxy.up()
    for leaf in "door/data", "door/event", "floor/event":
        assert began - 1 < heard(client, leaf)[0]["time"] / 1000 < time.time()
    assert heard(client, "floor/data")[0]["time"] == 1000000


def test_home_assistant_sees_values_alarms_and_failures(rig, broker):
    home = HomeAssistant(rig, broker)
    keys = """stale_after = 600;
        monitor = { hold = 1; limits = ( { channel = "acc_x_rms"; warning = 0.05; } ); };"""
    daemon = rig.daemon(config(broker, PUMP, ROOM, floor(keys=keys),
                               keys="home_assistant = true; interval = 3600;"))
    home.wait("floor", "status", "waiting")
    assert home.state("floor", "alarm") == "unavailable"
    vsew.send(home.client, [vsew.vitals()], vsew.topic("Vitals", "floor"))
    home.wait("floor", "temp", "21.5")
    assert home.state("floor", "alarm") == "unknown"
    for age, level, problem in (9, 100, "OFF"), (8, 900, "ON"):
        send_levels(home.client, int(time.time()) - age, [level])
        home.wait("floor", "alarm", problem)
    assert home.state("floor", "alarm_level") == "1"
    assert heard(home.client, "floor/event", where=lambda event: event.get("level") == 1)

    home.wait("pump", "running", "ON")
    devices = home.devices()
    entities = [entity for device in devices.values() for entity in device.values()]
    assert len({entity["unique_id"] for entity in entities}) == len(entities)
    assert all(home.state(name, key) for name in devices for key in devices[name])
    assert devices["pump"]["alarm"]["device_class"] == "problem"
    assert devices['Büro "1"']["humidity"]["device_class"] == "humidity"
    assert [devices["pump"][key].get("enabled_by_default", True)
            for key in ("vel_rms", "acc_x_kurt")] == [True, False]
    daemon.stop()
    home.wait("pump", "vel_rms", "unavailable")


def test_what_leaves_the_file_is_withdrawn(rig, broker):
    def file(*devices, keys=""):
        return config(broker, *devices, out=proxy, keys=f"home_assistant = true; {keys}")

    def retained():
        client = rig.client(broker, "#")
        client.publish("end", "")
        client.wait("end")
        return sorted(message.topic.split("/")[1] for message in client.messages if message.retain)

    home, proxy = HomeAssistant(rig, broker), rig.proxy(broker.port)
    daemon = rig.daemon(file(PUMP, DOOR, floor()))
    daemon.wait_links()
    send_levels(home.client, int(time.time()) - 1, [100])
    wait_for(lambda: "acc_x_rms" in home.devices().get("floor", ()) and len(home.devices()) == 3)

    proxy.down()
    chosen = 'devices = ( "floor", { source = "pump"; channels = [ "zone", "acc_x" ]; } );'
    assert daemon.reload(file(PUMP, floor(), keys=chosen)) is None
    daemon.restart()
    proxy.up()
    wait_for(lambda: set(home.devices()["pump"]) == {"status", "zone", "acc_x"})
    assert set(home.devices()) == {"pump", "floor"}
    assert not any(b'"acc_x_rms":{"p":"sensor"}' in message.payload and b"floor" in message.payload
                   for message in home.client.on(CONFIG))
    heard(home.client, "pump/data", where=lambda row: "acc_x" in row)

    assert daemon.reload(config(broker, floor(), out=proxy)) is None
    wait_for(lambda: not home.devices())
    wait_for(lambda: retained() == ["VSEW_mk4_MQTT", "floor", "status"])


def test_without_retain_home_assistant_is_told_all_when_it_starts(rig):
    broker = rig.broker(settings="retain_available false")
    first = rig.client(broker, CONFIG)
    rig.daemon(config(broker, DOOR, keys="home_assistant = true; interval = 3600;"))
    first.wait(CONFIG)
    home = HomeAssistant(rig, broker)
    home.client.publish(BIRTH, "online")
    home.wait("door", "status", "good")


@pytest.mark.parametrize("name, keys, message", [
    ("a/b", "", "use - or _"),
    ("a\ufdd0", "", "remove it"),
    ("a", 'topic = "plant/#";', "leave out + and #"),
    ("a", 'topic = "plant/";', "take it off"),
    ("a", 'topic = "homeassistant";', "choose another"),
    ("a", 'devices = ( "a", "a" );', "twice"),
    ("a", 'devices = ( { source = "a"; channels = [ "tmp" ]; } );', 'did you mean "temp"'),
])
def test_a_mistake_has_a_remedy(rig, name, keys, message):
    (path := rig.path("conf")).write_text(f"""
        brokers = ( {{ name = "b"; url = "mqtt://127.0.0.1"; }} );
        json = {{ broker = "b"; {keys} }};
        devices = ( {{ name = "{name}"; type = "ciss"; emulate = true; }} );""")
    done = sensorgw("check", "-c", path, check=False)
    assert done.returncode and message in done.stderr
