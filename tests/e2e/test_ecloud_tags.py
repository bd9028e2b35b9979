"""ECloud: plug and play, the cloud's changes to tags and values, and the configuration's checks."""

import struct

import pytest

from rig.base import sensorgw, wait_for
from rig.ecloud import Agent, configuration, counting_ciss, part

ROOM = '{ name = "room"; type = "ciss"; emulate = true; }'


def room(broker, device="", ecloud=""):
    return configuration(broker.url, ROOM, f"""interval = 0.1; {ecloud}
        devices = ( {{ source = "room"; {device} }} );""")


def wait_confirmed(daemon, name="room"):
    wait_for(lambda: part(daemon, name)["details"]["configuration"] == "confirmed")


def restart(daemon, agent, config=None):
    """Returns the configuration messages that came ahead of the first values."""
    daemon.stop()
    agent.wait("conn", "DsC", count=len(agent.find("conn", "Con")))
    since = agent.mark()
    if config:
        daemon.configure(config)
    daemon.start()
    agent.wait("data", since=since)
    return [heard.body for heard in agent.find("cfg", since=since)]


def test_defaults_and_overrides(rig, broker):
    agent = Agent(rig, broker)
    rig.daemon(configuration(
        broker.url,
        ROOM + ', { name = "compressor"; type = "ciss"; mode = "2khz"; emulate = true; }',
        """heartbeat = 5; devices = (
           { source = "room"; id = "R-1"; type_id = 2; description = "Hall \\"A\\""; tags = (
             { name = "humidity"; description = "Damp"; unit = "%"; span_low = 10; format = "2.0";
               log = false; alarm_high = 70; priority_high = 3; alarm_high_high = 90; } ); },
           { source = "compressor"; channels = [ "acc_x" ]; tags = (
             { name = "zone"; states = [ "Good" ]; state_priorities = [ 0, 0, 1, 9 ]; } ); }
           );"""))
    device = agent.wait("cfg", device="R-1").body
    tags = device.pop("UTg")
    quiet = {"LoP": 0, "LoA": 0, "LLP": 0, "LLA": 0, "TID": 1, "Ary": 0, "RO": 1}
    assert device == {"TID": 2, "Dsc": 'Hall "A"', "Hbt": 5, "BID": ""}
    assert tags["room_temp"] == {
        **quiet, "Dsc": "Temperature", "Log": 1, "SH": 125, "SL": -40, "EU": "°C", "DSF": "3.1",
        "Alm": 0, "HHP": 0, "HHA": 0, "HiP": 0, "HiA": 0}
    assert tags["room_humidity"] == {
        **quiet, "Dsc": "Damp", "Log": 0, "SH": 100, "SL": 10, "EU": "%", "DSF": "2.0",
        "Alm": 1, "HHP": 3, "HHA": 90, "HiP": 3, "HiA": 70}
    assert tags["room_status"] == {"TID": 3, "Dsc": "Sensor status", "Ary": 0, "RO": 1}
    assert tags["room_period_ms"]["RO"] == 0

    tags = agent.wait("cfg", device="compressor").body["UTg"]
    assert set(tags) == {"compress_acc_x", "compress_zone"}
    zone = tags["compress_zone"]
    assert [zone[key] for key in ("TID", "S0", "S1", "S4", "Alm", "S1P", "S3P")] == [
        2, "Good", "B", "", 1, 0, 9]


def test_only_differences_from_the_confirmed_profile_are_sent(rig, broker):
    agent = Agent(rig, broker)
    agent.config_answer = None
    first = 'channels = [ "temp", "light" ];'
    second = 'channels = [ "pressure" ]; tags = ( { name = "temp"; span_high = 50; } );'
    daemon = rig.daemon(room(broker, first))
    whole = agent.wait("cfg").body
    agent.config_answer = 1
    assert restart(daemon, agent) == [whole]
    wait_confirmed(daemon)
    assert restart(daemon, agent) == []

    agent.config_answer = 2
    (change,) = restart(daemon, agent, room(broker, second))
    assert change["DTg"] == {"room_light": 1} and "Del" not in change
    assert change["UTg"]["room_temp"] == {"SH": 50, "DSF": "2.1"}
    wait_for(lambda: "refuses" in part(daemon, "room").get("problem", ""))
    agent.config_answer = 1
    assert restart(daemon, agent) == [change]
    wait_confirmed(daemon)

    (change,) = restart(daemon, agent, room(broker, second + 'tag_prefix = "hall";'))
    assert change["Del"] == 1 and set(agent.tags["room"]) == {"hall_temp", "hall_pressure"}


def test_an_agent_that_comes_later_is_told_everything(rig, broker):
    daemon = rig.daemon(room(broker))
    daemon.wait_links()
    assert "has not answered" in part(daemon, "room")["problem"]
    agent = Agent(rig, broker)
    agent.come_back()
    agent.wait_value("room_temp")
    wait_confirmed(daemon)
    assert "room_temp" in agent.tags["room"]


def test_written_configuration_lasts_until_the_file_changes_it(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(room(broker))
    wait_confirmed(daemon)
    since = agent.mark()
    assert agent.ask("room", "WC", Cfg={"DTg": {"room_light": True}, "Hbt": 1, "UTg": {
        "room_temp": {"SH": 60, "SL": "5"}}}) == {"Cfg": 1}
    agent.wait("conn", "Hbt", since, count=2)
    assert not agent.find("cfg", since=since)

    since = agent.mark()
    assert restart(daemon, agent) == []
    assert "room_light" not in agent.find("data", "Val", since)[-1].body["Val"]
    edited = room(broker, 'tags = ( { name = "temp"; span_high = 120; } );')
    (change,) = restart(daemon, agent, edited)
    assert change["UTg"] == {"room_temp": {"SH": 120}} and change["Hbt"] == 1

    agent.points["room_light"].clear()
    assert agent.ask("room", "WC", UTg={"room_light": {}}) == {"Cfg": 1}
    agent.wait_value("room_light")


def test_the_whole_configuration_follows_a_deletion(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(room(broker))
    whole = agent.wait("cfg").body
    wait_confirmed(daemon)
    agent.ask("room", "WC", UTg={"room_temp": {"SH": 60}})
    assert agent.ask("room", "WC", Del=1) == {"Cfg": 1}
    assert agent.wait("cfg", count=2).body == whole

    wait_confirmed(daemon)
    daemon.cli("send", "room", "delete-config")
    assert agent.wait("cfg", count=3).body == {"Del": 1}
    daemon.cli("send", "room", "send-config")
    assert agent.wait("cfg", count=4).body == whole


def test_a_replacement_takes_over_the_clouds_tags(rig, broker):
    agent = Agent(rig, broker)
    agent.tags["room"] = {"room_temp": {"TID": 1, "SH": 33, "Dsc": "Kept"}}
    daemon = rig.daemon(room(broker, ecloud="fetch_config = true;"))
    assert agent.wait("cfg").body == {"Cdl": 1}
    assert agent.wait("actc").body == {"Cfg": 1}
    wait_confirmed(daemon)
    (tag,) = agent.tags["room"].values()
    assert (tag["SH"], tag["Dsc"], tag["EU"]) == (33, "Kept", "°C")

    agent.tags["room"]["room_light"] = {"TID": 1}
    assert "in force" in daemon.cli("send", "room", "fetch-config").stdout
    assert part(daemon, "room")["details"]["tags"] == 2
    agent.tags["room"]["room_wind"] = {"TID": 1}
    assert "room_wind" in daemon.cli("send", "room", "fetch-config", check=False).stderr


def test_a_new_device_offers_its_own_tags_when_the_cloud_has_none(rig, broker):
    agent = Agent(rig, broker)
    rig.daemon(room(broker, ecloud="fetch_config = true;"))
    assert "room_temp" in agent.wait("cfg", count=2).body["UTg"]


def test_written_values_reach_the_sensor(rig, broker):
    agent, sensor = Agent(rig, broker), rig.ciss()
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor), "interval = 0.1;"))
    agent.wait_value("pump_acc_x")
    refused = [{"pump_period_ms": 200, "pump_range": 3}, {"pump_period_ms": 200, "pump_acc_x": 1},
               {"pump_period_ms": "fast"}, {"pump_period_ms": {"0": 200}}, {"other": 1}]
    since = agent.mark()
    for values in refused:
        agent.command("pump", "WV", Val=values)
    agent.command(None, "WV", Val={"pump_period_ms": 200})
    wait_for(lambda: part(daemon)["drops"]["refused"] == len(refused) + 1)
    wait_for(lambda: any(heard.body["Val"].get("pump_period_ms") == 100
                         for heard in agent.find("data", since=since)))

    agent.command("pump", "WV", Val={"pump_period_ms": "50", "pump_range": 4})
    wait_for(lambda: b"\x80\x02" + struct.pack("<I", 50000) in sensor.commands)
    agent.wait_value("pump_period_ms", lambda value: value == 50)
    agent.wait_value("pump_range", lambda value: value == 4)
    assert b"\x80\x02" + struct.pack("<I", 200000) not in sensor.commands


def test_values_that_clash_are_put_back_and_shown_at_once(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, ROOM.replace("}", 'mode = "events"; }'),
                                      "interval = 3600;"))
    agent.wait("data")
    agent.command("room", "WV", Val={"room_range": 2, "room_acc_thr": 3})
    daemon.wait_log("refused WV")
    agent.command("room", "WV", Val={"room_temp_thr": 41})
    agent.wait_value("room_temp_thr", lambda value: value == 41)
    assert [point.value for point in agent.points["room_range"]] == [16, 16]


def test_a_bad_change_changes_nothing(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(room(broker))
    whole = agent.wait("cfg").body
    good = {"room_light": {"SH": 5}}
    for bad in ({"room_wind": {}}, {"room_temp": {"SH": -50}}, {"room_temp": {"RO": 0}},
                {"room_temp": {"TID": 3}}, {"room_temp": {"Dsc": "x" * 65}}, {"room_temp": 1},
                {"room_temp": {"HHP": 1, "HiP": 2}}, {"room_temp": {"DSF": "a.b"}}):
        assert agent.ask("room", "WC", DTg={"room_acc_x": 1}, UTg={**good, **bad}) == {"Cfg": 2}
    start = b'{"d": {"Cmd": "WC", "DTg": {"room_acc_x": 1}, "x": '
    for rest in (b"1", b"1}} x", b'"\xff"}}', b"[" * 5000 + b"]" * 5000 + b"}}",
                 b'"' + b"x" * 3000000 + b'"}}'):
        since = agent.mark()
        agent.client.publish(agent.topic("cmd", "room"), start + rest)
        assert agent.wait("actc", since=since).body == {"Cfg": 2}
    for junk in (b"\x00\x01", b"[]", b'{"d": 1}', b'{"d": {"Cmd": "Boom"}}'):
        agent.client.publish(agent.topic("cmd", "room"), junk)
        agent.client.publish(agent.topic("actd", "room"), junk)
    wait_for(lambda: sum(part(daemon, "room")["drops"].values()) == 8 + 5 + 8)
    assert part(daemon, "room")["drops"]["oversized"] == 1
    daemon.cli("send", "room", "send-config")
    assert agent.find("cfg")[-1].body == whole


def test_without_remote_control_it_only_reports(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(room(broker, ecloud='remote_control = "none";'))
    agent.wait_value("room_temp")
    assert all(tag["RO"] for tag in agent.tags["room"].values())
    agent.command("room", "WV", Val={"room_range": 4})
    assert agent.ask("room", "WC", Del=1) == {"Cfg": 2}
    assert agent.ask("room", "BkC") == {"File": 2}
    assert part(daemon, "room")["drops"]["forbidden"] == 3
    assert 'needs remote_control = "measurement"' in daemon.log()


def mistakes(rig, config):
    (path := rig.path("config")).write_text(config)
    checked = sensorgw("check", "-c", path, check=False)
    assert checked.returncode == 78
    return (checked.stdout + checked.stderr).replace(str(path), "")


def device(settings):
    return f'devices = ( {{ source = "room"; {settings} }} );'


def tag(settings):
    return device(f"tags = ( {{ {settings} }} );")


@pytest.mark.parametrize("ecloud, message", [
    (device(f'id = "{"i" * 32}";'), "31"),
    (device('id = "a/b";'), "cannot stand in ECloud's topics"),
    (device(f'description = "{"d" * 65}";'), "64"),
    (device('tag_prefix = "a.b";'), "give it a tag_prefix without"),
    (device('tag_prefix = "thirteenbytes";'), "cut tag_prefix to 10"),
    (device('channels = [ "staus" ];'), 'did you mean "status"'),
    (device('backup_id = "room";'), "its own backup"),
    ('devices = ( "room", { source = "room"; id = "b"; } );', "a tag_prefix of its own"),
    ('devices = ( "room", { source = "room"; tag_prefix = "b"; } );', "another id"),
    (tag('name = "temp"; unit = "elevenbytes";'), "10"),
    (tag('name = "temp"; span_low = 200;'), "put span_high above span_low"),
    (tag('name = "temp"; format = "16.1";'), "format must be"),
    (tag('name = "temp"; states = [ "a" ];'), "is for a digital tag"),
    (tag('name = "temp"; alarm_low = 5; alarm_high = 1;'), "cannot be above"),
    (tag('name = "temp"; priority_low = 5;'), "does nothing without alarm_low"),
    ('firmware_command = [ "update" ];', "full path"),
])
def test_mistakes_in_the_file(rig, ecloud, message):
    assert message in mistakes(rig, configuration("mqtt://127.0.0.1:1", ROOM, ecloud))


@pytest.mark.parametrize("config, message", [
    (configuration("mqtt://127.0.0.1:1", ROOM).replace("Plant_", "P" * 33 + "_"), "PROJECT_SCADA"),
    (configuration("mqtt://127.0.0.1:1", ROOM, broker=f'username = "{"u" * 33}";'), "32 bytes"),
    (configuration("mqtt://127.0.0.1:1", ", ".join(
        ROOM.replace("room", name) for name in ("compressor1", "compressor2"))), "tag_prefix"),
], ids=["group", "username", "prefix"])
def test_limits_that_reach_beyond_the_group(rig, config, message):
    assert message in mistakes(rig, config)
