"""ECloud: the connection, present values, and recovery."""

import math
import struct
import time

import pytest

from rig import vsew, wilow_device
from rig.base import wait_for
from rig.ciss import frame
from rig.ecloud import GROUP, Agent, configuration, counting_ciss, part
from rig.faults import make_faults
from rig.narrow import NarrowProxy
from rig.proxy import Proxy

ROOM = '{ name = "room"; type = "ciss"; emulate = true; }'
FLOOR = '{ name = "floor"; type = "vsew"; broker = "b"; client_id = "CI0042"; }'
FLOOR_DATA = "VS/VSEW_mk4_MQTT/FW12/CI0042/Data"
FAST = "interval = 0.1;"


@pytest.mark.parametrize("dialect", ["ecloud", "webaccess"])
@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
def test_a_whole_session_on_every_transport(rig, scheme, dialect):
    secure = scheme in ("mqtts", "wss")
    certificate = rig.authority().issue() if secure else None
    broker = rig.broker(start=False)
    port = broker.listen(scheme, certificate)
    agent = Agent(rig, broker.start(), dialect)
    url = f"{scheme}://127.0.0.1:{port}" + ("/MyMQTT/" if "ws" in scheme else "")
    daemon = rig.daemon(configuration(url, ROOM, f'dialect = "{dialect}"; {FAST}',
                                      f'ca_file = "{certificate.ca}";' if secure else ""))

    assert set(agent.wait("data").body["Val"]) == set(agent.tags["room"])
    assert agent.heard[0].body == {"Con": 1}
    assert 10 < agent.wait_value("room_temp") < 50
    agent.wait_value("room_status", lambda text: text == "ok")
    assert agent.ask("room", "WC", UTg={"room_temp": {"SH": 90}}) == {"Cfg": 1}
    assert f"as d:{GROUP}:01:room " in broker.log()
    daemon.stop()
    agent.wait("conn", "DsC")
    assert not agent.find("conn", "UeD")


def test_presence_is_retained_and_the_will_follows_a_crash(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, ROOM, "heartbeat = 1;"))
    agent.wait("conn", "Hbt", count=2)
    agent.wait("data")
    daemon.kill()
    agent.wait("conn", "UeD")
    latecomer = rig.client(broker, "#")
    latecomer.publish("end", b"")
    latecomer.wait("end")
    (retained,) = [message for message in latecomer.messages if message.retain]
    assert b'"UeD":1' in retained.payload


def test_every_kind_of_sensor_has_tags(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, """
        { name = "pump"; type = "ciss"; mode = "2khz"; emulate = true; },
        { name = "bridge"; type = "beanair"; broker = "b"; mac = "F4B85E00A4760000";
          emulate = true; },
        { name = "floor"; type = "vsew"; broker = "b"; client_id = "CI0042"; emulate = true; }"""))
    assert agent.wait_value("pump_vel_x_rms") > 0
    assert agent.wait_value("pump_zone") in range(4)
    assert abs(agent.wait_value("bridge_acc_z")) < 16
    assert agent.wait_value("floor_battery") > 2
    assert agent.tags["pump"]["pump_zone"]["TID"] == 2

    # Tags that were learnt from the data are not deleted while a restart waits for it again.
    wait_for(lambda: all(part(daemon, name)["details"]["configuration"] == "confirmed"
                         for name in ("pump", "bridge", "floor")))
    since = agent.mark()
    daemon.restart()
    for name in ("pump", "bridge", "floor"):
        agent.wait("data", since=agent.heard.index(agent.wait("conn", "Con", since, device=name)),
                   device=name)
    assert not agent.find("cfg", "DTg", since)
    assert set(agent.points) <= {tag for tags in agent.tags.values() for tag in tags}


def test_values_flow_only_while_data_is_on(rig, broker):
    agent, sensor = Agent(rig, broker, data_on=False), rig.ciss(limit=3)
    agent.command("pump", "DOn", retain=True)
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor), FAST))
    daemon.wait_device("pump", lambda device: device["counters"]["rows"] == 3)
    wait_for(lambda: part(daemon)["drops"]["retained"] == 1)
    assert not agent.find("data")

    agent.command(None, "DOn")
    assert set(agent.wait("data").body["Val"]) == set(agent.tags["pump"])
    sensor.limit = 6
    agent.wait_rows(range(2, 6))
    assert not any("pump_acc_z" in heard.body["Val"] for heard in agent.find("data")[1:])

    agent.command("pump", "DOF")
    wait_for(lambda: part(daemon)["state"] == "data off")
    sensor.limit = 10
    daemon.wait_device("pump", lambda device: device["counters"]["rows"] == 10)
    agent.command("pump", "DOn")
    agent.wait_rows([9])
    sensor.limit = 12
    assert sorted(agent.wait_rows([11])) == [2, 3, 4, 5, 9, 10, 11]
    assert not agent.find("data", "DRec")


def test_a_backup_device_takes_over_the_same_tags(rig, broker):
    agent, first, second = Agent(rig, broker, data_on=False), rig.ciss(), rig.ciss()
    rig.daemon(configuration(
        broker.url, f"{counting_ciss(first)}, {counting_ciss(second, 'spare')}",
        FAST + """devices = ( { source = "pump"; backup_id = "spare"; },
                              { source = "spare"; tag_prefix = "pump"; } );"""))
    assert agent.wait("cfg", device="pump").body["BID"] == "spare"
    assert agent.wait("cfg", device="spare").body["BID"] == ""
    agent.command("pump", "DOn")
    agent.wait("data", count=3)
    assert not agent.find("data", device="spare")
    agent.command("spare", "DOn")
    assert "pump_acc_x" in agent.wait("data", device="spare").body["Val"]


def test_deadbands(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss(row=lambda n: (n, n, n), limit=1)
    rig.daemon(configuration(broker.url, counting_ciss(sensor), FAST + """
        devices = ( { source = "pump"; tags = (
            { name = "acc_x"; deadband = 0.0035; },
            { name = "acc_y"; span_low = 0; span_high = 1; deadband_percent = 0.55; } ); } );"""))
    agent.wait_rows([0])
    sensor.limit = 14
    agent.wait_rows(range(14), "pump_acc_z")
    assert sorted(agent.numbers("pump_acc_x")) == [0, 4, 8, 12]
    assert sorted(agent.numbers("pump_acc_y")) == [0, 6, 12]


def test_m8_a_failed_or_lost_sensor_is_a_star(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss()
    rig.daemon(configuration(broker.url, counting_ciss(sensor), FAST))
    agent.wait_value("pump_acc_x")
    working, sensor.row = sensor.row, lambda _: (16384, 16384, 16384)
    agent.wait_value("pump_acc_x", lambda value: value == "*")
    sensor.row = working
    agent.wait_value("pump_acc_x")
    sensor.unplug()
    for tag in ("pump_acc_x", "pump_acc_z", "pump_period_ms"):
        agent.wait_value(tag, lambda value: value == "*")
    agent.wait_value("pump_status", lambda text: str(sensor.path) in text)


def test_a_fast_stream_is_sampled_and_its_waveform_is_an_array(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss()
    rig.daemon(configuration(
        broker.url, f'{{ name = "pump"; type = "ciss"; port = "{sensor.path}"; mode = "2khz"; }}',
        """interval = 0.25; devices = ( { source = "pump"; channels = [ "acc_x" ];
           tags = ( { name = "acc_x_wave"; samples = 300; } ); } );"""))
    wave = agent.wait_value("pump_acc_x_wave")
    rows = [round(wave[str(index)] * 1000) for index in range(300)]
    assert rows == [(rows[0] + index) % 10000 for index in range(300)]
    assert {name: tag["Ary"] for name, tag in agent.tags["pump"].items()} == {
        "pump_acc_x": 0, "pump_acc_x_wave": 300}
    since, start = agent.mark(), time.monotonic()
    sensor.send_more(2000)
    assert len(agent.find("data", since=since)) <= (time.monotonic() - start) / 0.25 + 3


def test_events_between_two_intervals_all_arrive(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss()
    daemon = rig.daemon(configuration(
        broker.url, f'{{ name = "pump"; type = "ciss"; port = "{sensor.path}"; mode = "events"; }}',
        "interval = 3600;"))
    daemon.wait_device("pump")
    agent.wait_value("pump_acc_evt", lambda state: state == 0)
    over, under = frame(b"\x7a\x01\x00"), frame(b"\x7a\x03\x00")
    sensor.write(over + under + over)
    wait_for(lambda: [point.value for point in agent.points["pump_acc_evt"]][-3:] == [1, 2, 1])
    assert agent.tags["pump"]["pump_acc_evt"]["S1"] == "Over"


class Outage:
    """A counting sensor whose rows reach the cloud through a proxy."""

    def __init__(self, rig, broker, settings="", dialect="ecloud", proxy=Proxy):
        self.agent, self.sensor = Agent(rig, broker, dialect), rig.ciss(limit=1)
        self.proxy = rig.proxy(broker.port, proxy)
        self.daemon = rig.daemon(configuration(self.proxy.url, counting_ciss(self.sensor),
                                               f'{FAST} dialect = "{dialect}"; {settings}'))
        self.agent.wait_rows([0])
        self.agent.wait_rows([self.measure(2)[-1]])

    def measure(self, count):
        """Returns the rows' numbers, once the daemon has read them."""
        first, before = self.sensor.sent, self.daemon.device("pump")["counters"]["rows"]
        self.sensor.limit += count
        self.daemon.wait_device("pump", lambda device: device["counters"]["rows"] >= before + count)
        return range(first, first + count)

    def assert_present_goes_first(self, since):
        first = self.agent.wait("data", since=since)
        assert set(first.body["Val"]) == set(self.agent.tags["pump"])


def test_b3_an_unnoticed_outage_is_recovered_with_its_times(rig, broker):
    outage = Outage(rig, broker)
    outage.proxy.swallow()
    start, unnoticed = time.time(), outage.measure(12)
    outage.proxy.down()
    noticed = outage.measure(12)
    end, since = time.time(), outage.agent.mark()
    outage.measure(1)
    outage.proxy.up()
    points = outage.agent.wait_rows([*unnoticed, *noticed])
    outage.assert_present_goes_first(since)
    for row in [*unnoticed, *noticed]:
        assert points[row].how == "DRec" and start - 2 <= points[row].time <= end
    assert points[noticed[-1]].time - points[unnoticed[0]].time >= 1


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_d1_recovery_outlasts_a_restart_and_waits_for_data_on(rig, broker, how):
    outage = Outage(rig, broker)
    outage.proxy.swallow()
    before = outage.measure(5)
    if how == "kill":
        outage.measure(20)  # a crash may cost the last second
    getattr(outage.daemon, how)()
    outage.agent.data_on = False
    outage.proxy.cut()
    outage.proxy.up()
    since = outage.agent.mark()
    outage.daemon.start()
    outage.agent.wait("conn", "Con", since)
    after = outage.measure(5)
    assert part(outage.daemon)["state"] == "waiting for DOn"
    assert not outage.agent.find("data", since=since)
    outage.agent.command(None, "DOn")
    outage.agent.wait_rows([*before, *after])
    outage.assert_present_goes_first(since)


@pytest.mark.parametrize("wait", ["true", "false"])
def test_what_the_agent_missed_is_recovered(rig, broker, wait):
    outage = Outage(rig, broker, f"resend_window = 60; wait_for_data_on = {wait};")
    outage.agent.data_on = wait == "true"
    outage.agent.present = False
    unnoticed = outage.measure(5)
    outage.agent.leave()
    wait_for(lambda: part(outage.daemon)["state"] == "agent away")
    away = outage.measure(5)
    outage.agent.come_back()
    points = outage.agent.wait_rows([*unnoticed, *away])
    assert {points[row].how for row in [*unnoticed, *away[:-1]]} == {"DRec"}
    assert "the cloud agent has gone away" in outage.daemon.log()


def test_what_was_on_its_way_when_the_agent_left_is_recovered(rig, broker):
    outage = Outage(rig, broker, "resend_window = 1;", proxy=NarrowProxy)
    outage.agent.present = False
    outage.proxy.round_trip = 2.4
    missed = outage.measure(5)
    wait_for(lambda: any(b":0.007}" in message.payload for message in outage.agent.client.messages))
    outage.agent.leave()
    wait_for(lambda: part(outage.daemon)["state"] == "agent away")
    outage.proxy.round_trip = 0
    outage.agent.come_back()
    outage.agent.wait_rows(missed)


def test_a_change_is_recorded_though_it_went_with_every_tag(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss(limit=1)
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor), "interval = 1;"))
    agent.wait_rows([0])
    sensor.limit = 2
    daemon.wait_device("pump", lambda device: device["counters"]["rows"] == 2)
    agent.command("pump", "DOn")
    wait_for(lambda: [point.value for point in agent.points["pump_acc_x"]].count(0.001) >= 2)


def test_a_sensor_keeps_its_time_when_the_hosts_clock_is_behind(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -3600
    agent, start = Agent(rig, broker), int(time.time())
    rig.daemon(configuration(broker.url, FLOOR, FAST), env=env).wait_links()
    agent.wait("data")
    agent.client.publish(FLOOR_DATA, vsew_data(start, 0, [0.001]))
    agent.wait_rows([1], "floor_acc_x_avg")
    agent.command("floor", "DOn")

    def times():
        return [point.time for point in agent.points["floor_acc_x_avg"] if point.value != "*"]
    sent = len(times())
    wait_for(lambda: len(times()) >= max(sent, 2))
    assert set(times()) == {start}


def test_replay_ends_with_the_present_values(rig, broker):
    outage = Outage(rig, broker, dialect="webaccess")
    outage.proxy.down()
    start, missed = time.time(), outage.measure(8)
    end = time.time()
    outage.proxy.up()
    points = outage.agent.wait_rows(missed)
    assert all(start - 1 <= points[row].time <= end + 0.1 for row in missed[:-1])
    assert not outage.agent.find("data", "DRec")
    wait_for(lambda: set(outage.agent.find("data")[-1].body["Val"])
             == set(outage.agent.tags["pump"]))


def vsew_data(start, first, values):
    """The average X acceleration, in g, of one frame a second."""
    return struct.pack(f"<4sIQIfHHffffI{len(values)}f", b"VS4\x12", 0x20, (start + 2082844800) * 8,
                       first, 1, 4000, 0x4002, 0, 0, 0, 0.125, len(values),
                       *(value * 9.80665 for value in values))


def test_history_may_precede_the_first_data_on_but_not_follow_data_off(rig, broker):
    agent, start = Agent(rig, broker, data_on=False), int(time.time()) - 3600
    daemon = rig.daemon(configuration(broker.url, FLOOR))
    daemon.wait_links()
    for row, command, state in [(0, "DOf", "data off"), (1, "DOn", "data on"), (2, None, None)]:
        agent.client.publish(FLOOR_DATA, vsew_data(start, row, [row / 1000]))
        daemon.wait_device("floor", lambda device: device["counters"]["rows"] > row)
        if command:
            agent.command("floor", command)
            daemon.wait_log("turned " + state)
    assert sorted(agent.wait_rows([2], "floor_acc_x_avg")) == [0, 2]
    assert part(daemon, "floor")["counters"]["history_while_off"] == 1


def test_a_vsews_history_is_recovered_and_never_present(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, FLOOR))
    daemon.wait_links()
    agent.wait("data")
    frames, start = 20 * 256, int(time.time()) - 3 * 3600
    for first in range(0, frames, 256):
        agent.client.publish(FLOOR_DATA, wait=False, payload=vsew_data(
            start, first, [number / 1000 for number in range(first, first + 256)]))
    points = agent.wait_rows(range(frames), "floor_acc_x_avg")
    assert all(point == (start + row, point.value, "DRec") for row, point in points.items())
    assert max(heard.size for heard in agent.find("data")) <= 32 * 1024
    assert agent.heard.index(next(heard for heard in agent.find("cfg", "UTg")
                                  if "floor_acc_x_avg" in heard.body["UTg"])) \
        < agent.heard.index(agent.wait("data", "DRec"))
    agent.wait_value("floor_acc_x_avg", lambda value: value == "*")


def test_maxima_and_minima_outlast_thinning(rig, broker):
    agent, start = Agent(rig, broker), int(time.time()) - 3600
    rig.daemon(configuration(broker.url, FLOOR)).wait_links()
    agent.wait("data")
    frames = [(5 if row in (3, 17) else 1, -4 if row == 9 else -1) for row in range(20)]
    vsew.send(agent.client, [vsew.data(start, 0, [[g * vsew.G for g in frame] for frame in frames],
                                       manifest=0x4005, interval=0.125)])

    def recovered(tag):
        return [(int(point.time) - start, point.value) for point in agent.points.get(tag, [])
                if point.how == "DRec" and point.value != "*"]
    wait_for(lambda: len(recovered("floor_acc_x_max")) == len(recovered("floor_acc_x_min")) == 3)
    assert recovered("floor_acc_x_max") == [(0, 5), (1, 1), (2, 5)]
    assert recovered("floor_acc_x_min") == [(0, -1), (1, -4), (2, -1)]


def test_each_interval_of_a_frame_of_several_seconds_has_a_value(rig, broker):
    agent, mac = Agent(rig, broker), wilow_device.MAC
    device = f'{{ name = "s"; type = "beanair"; broker = "b"; mac = "{mac}"; stale_after = 600; }}'
    rig.daemon(configuration(broker.url, device)).wait_links()
    agent.wait("data")
    start = int(time.time()) - 6
    agent.client.publish(f"{mac}/STREAMING",
                         wilow_device.stream(start, 10, 0, [(row,) * 3 for row in range(60)], 0))
    points = agent.wait_rows(range(9, 60, 10), "s_acc_x")
    assert [int(points[row].time) - start for row in range(9, 50, 10)] == list(range(5))
    assert points[59].how == "Val"  # the present value, which may come first under the present time


def test_an_open_interval_follows_a_step_of_the_clock_and_is_sent_at_a_stop(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -30 * 86400 - int(time.time()) % 3600 + 60  # early in an interval
    agent, sensor = Agent(rig, broker), rig.ciss(limit=1)
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor), "interval = 3600;"),
                        env=env)
    agent.wait("data")
    sensor.limit = 5
    daemon.wait_device("pump", lambda device: device["counters"]["rows"] == 5)
    faults.clock_offset_s = 0
    daemon.stop()
    assert abs(agent.wait_rows([4])[4].time - time.time()) < 600


def test_a_late_row_that_is_not_yet_stale_keeps_its_time(rig, broker):
    agent = Agent(rig, broker)
    rig.daemon(configuration(broker.url, FLOOR, FAST)).wait_links()
    agent.wait("data")
    start = int(time.time()) - 10
    agent.client.publish(FLOOR_DATA, vsew_data(start, 0, [0.005]))
    agent.wait_value("floor_acc_x_avg")
    agent.command("floor", "DOn")

    def points():
        return [point for point in agent.points["floor_acc_x_avg"] if point.value != "*"]
    wait_for(lambda: sorted(point.how for point in points()) == ["DRec", "Val", "Val"])
    assert {point.time for point in points()} == {start}


@pytest.mark.parametrize("corrected", [False, True])
def test_the_clouds_time_is_reported_and_used_on_request(rig, broker, corrected):
    agent = Agent(rig, broker)
    agent.clock_offset = 86400
    daemon = rig.daemon(configuration(broker.url, counting_ciss(rig.ciss()),
                                      f"{FAST} use_cloud_time = {corrected};"))
    daemon.wait_log("ahead of this computer's")
    assert math.isclose(part(daemon)["details"]["cloud_clock_offset_s"], 86400, abs_tol=20)
    last = agent.wait("data", since=agent.mark(), count=3)
    assert math.isclose(last.ts - last.time, 86400 * corrected, abs_tol=20)


@pytest.mark.parametrize("kind", ["vsew", "beanair"])
def test_the_clouds_time_does_not_move_a_sensors_own_clock(rig, broker, kind):
    agent, measured = Agent(rig, broker), int(time.time())
    agent.clock_offset = 86400
    mac = wilow_device.MAC
    identity, tag, topic, payload = {
        "vsew": ('client_id = "CI0042"', "s_acc_x_avg", FLOOR_DATA, vsew_data(measured, 0, [1])),
        "beanair": (f'mac = "{mac}"', "s_acc_x", f"{mac}/SENSOR/1",
                    wilow_device.ldc(1, measured, 1000)),
    }[kind]
    device = f'{{ name = "s"; type = "{kind}"; broker = "b"; {identity}; stale_after = 600; }}'
    daemon = rig.daemon(configuration(broker.url, device, FAST + "use_cloud_time = true;"))
    daemon.wait_links()
    daemon.wait_log("times sent to it are corrected")
    agent.client.publish(topic, payload)
    agent.wait_value(tag)
    assert {point.time for point in agent.points[tag] if point.value != "*"} == {measured}


def test_a_reload_leaves_other_devices_connected(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss(limit=1)

    def config(description):
        return configuration(broker.url, f"{counting_ciss(sensor)}, {ROOM}", FAST + f"""
            devices = ( "pump", {{ source = "room"; description = "{description}"; }} );""")
    daemon = rig.daemon(config("old"))
    agent.wait_rows([0])
    wait_for(lambda: part(daemon, "room")["details"]["configuration"] == "confirmed")
    since, sensor.limit = agent.mark(), 10
    assert daemon.reload(config("new")) is None
    assert agent.wait("cfg", since=since).body == {"TID": 1, "Dsc": "new", "Hbt": 10, "BID": ""}
    assert {point.how for point in agent.wait_rows(range(10)).values()} == {"Val"}
    assert not agent.find("conn", "Con", since, "pump")
