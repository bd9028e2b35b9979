"""ECloud: fetched profiles, changes as a whole, restores, and the ways of Advantech's SDK."""

import json

from rig.base import free_port, wait_for
from rig.ecloud import Agent, configuration, counting_ciss, part
from rig.modbus import Connection
from test_ecloud_files import FULL, command, script
from test_ecloud_tags import ROOM, room, wait_confirmed

DETECTOR = ROOM.replace("}", 'mode = "events"; }')
WEBACCESS = 'dialect = "webaccess"; interval = 0.1; wait_for_data_on = false;'
LIMITS = {"TID": 1, "SH": 90, "SL": 0, "Alm": 1, "HiP": 1, "HiA": 70}


def test_fetched_tags_that_do_not_fit_are_left_as_the_cloud_has_them(rig, broker):
    agent = Agent(rig, broker, data_on=False)
    misfits = {"room_wind": LIMITS, "room_light": {"TID": 3}, "room_acc_x": {"SH": 0, "SL": 0},
               "room_acc_y": {"Dsc": "x" * 65}, "a name with spaces": {}}
    agent.tags["room"] = json.loads(json.dumps({**misfits, "room_temp": {**LIMITS, "RO": 0}}))
    daemon = rig.daemon(room(broker, ecloud="fetch_config = true;"))
    assert agent.wait("actc").body == {"Cfg": 1}
    wait_confirmed(daemon)
    agent.command("room", "DOn")
    agent.wait_value("room_temp")
    temp = agent.tags["room"].pop("room_temp")
    assert {key: temp[key] for key in LIMITS} == LIMITS and temp["RO"] == 1
    assert agent.tags["room"] == misfits and set(agent.points) == {"room_temp"}
    assert daemon.log().count("leaving a tag as the cloud has it") == len(misfits)


def test_a_fetched_profile_that_is_refused_is_not_overwritten(rig, broker):
    agent = Agent(rig, broker)
    agent.present = False
    daemon = rig.daemon(room(broker, ecloud="fetch_config = true;"))
    daemon.wait_links()
    agent.command("room", "WC", Hbt=0, UTg={"room_temp": LIMITS})
    wait_for(lambda: "send-config" in part(daemon, "room").get("problem", ""))
    assert part(daemon, "room")["details"]["configuration"] == "fetching"


def write(agent, **values):
    agent.command("room", "WV", Val={f"room_{name}": value for name, value in values.items()})
    expect(agent, **values)


def expect(agent, **values):
    for name, value in values.items():
        agent.wait_value(f"room_{name}", lambda told: told == value)


def back_up(agent, device="room"):
    since = agent.mark()
    agent.command(device, "BkC")
    agent.wait("file", "FPut", since)


def restore(agent, device="room"):
    since = agent.mark()
    agent.command(device, "RsC")
    return agent.wait("actc", "Cfg", since).body


def restorable(rig, broker, devices):
    return configuration(broker.url, devices,
                         FULL + command("restore_command", script(rig, "true")))


def test_values_that_bound_each_other_are_written_and_restored_together(rig, broker):
    agent = Agent(rig, broker)
    rig.daemon(restorable(rig, broker, DETECTOR))
    agent.wait("data")
    write(agent, range=2, acc_thr=1)
    back_up(agent)
    write(agent, acc_thr=12, range=16)
    assert restore(agent) == {"Cfg": 1}
    expect(agent, range=2, acc_thr=1)


def test_a_period_that_an_otac_set_is_restored_even_without_the_sensor(rig, broker):
    agent, sensor, port = Agent(rig, broker), rig.ciss(), free_port()
    daemon = rig.daemon(restorable(rig, broker, counting_ciss(sensor)) + f"""
        modbus = {{ remote_control = "measurement"; tcp = {{ port = {port}; }}; devices = (
          {{ id = 1; source = "pump"; mac = "0200000000000001"; }} ); }};""")
    agent.wait_value("pump_acc_x")
    hourly = "10 03e8 000c 18 1705 01 0200000000000001 0001 0012 04 07 011104 100e0000"
    assert rig.keep(Connection(port)).ask(hourly).startswith("10")
    agent.wait_value("pump_period_ms", lambda value: value == 3600_000)
    back_up(agent, "pump")
    agent.command("pump", "WV", Val={"pump_period_ms": 100})
    agent.wait_value("pump_period_ms", lambda value: value == 100)
    sensor.unplug()
    daemon.wait_device("pump", lambda pump: "plug it in" in (pump["problem"] or ""))
    assert restore(agent, "pump") == {"Cfg": 1}
    sensor.plug()
    agent.wait_value("pump_period_ms", lambda value: value == 3600_000)


def test_a_restore_waits_for_the_file_that_its_changes_belong_to(rig, broker):
    agent, backed_up = Agent(rig, broker), restorable(rig, broker, DETECTOR)
    daemon = rig.daemon(backed_up)
    agent.wait("data")
    write(agent, acc_thr=7)
    back_up(agent)
    write(agent, acc_thr=3)
    assert daemon.reload(backed_up.replace('mode = "events";', "")) is None
    agent.wait_value("room_temp")
    since = agent.mark()
    agent.command("room", "RsC")
    daemon.wait_log("restore_command succeeded")
    assert daemon.reload(backed_up) is None
    assert agent.wait("actc", "Cfg", since).body == {"Cfg": 1}
    expect(agent, acc_thr=7)


def test_webaccess_shares_a_write_to_the_group_and_numbers_backups(rig, broker):
    agent = Agent(rig, broker, "webaccess")
    rig.daemon(configuration(broker.url, ROOM + "," + ROOM.replace("room", "hall"), WEBACCESS +
                             'devices = ( "room", { source = "hall"; backup_id = "7"; } );'))
    assert [agent.wait("cfg", device=name).body["BID"] for name in ("room", "hall")] == [0, 7]
    agent.command(None, "WV", Val={"room_range": 4, "hall_range": 8})
    agent.wait_value("room_range", lambda value: value == 4)
    agent.wait_value("hall_range", lambda value: value == 8)
    assert agent.ask("room", "WC", BID=9) == {"Cfg": 1}


def test_webaccess_confirms_on_the_topic_of_our_own_answers(rig, broker):
    agent = Agent(rig, broker, "webaccess")
    agent.config_answer = None
    daemon = rig.daemon(configuration(broker.url, ROOM, WEBACCESS))
    agent.wait("cfg")
    assert agent.ask("room", "WC", UTg={"room_temp": {"SH": "x"}}) == {"Cfg": 2}
    for _ in range(len(agent.find("cfg"))):
        agent._send("actc", "room", {"Cfg": True})
    wait_confirmed(daemon)
    assert "the cloud refused" not in daemon.log()


def test_webaccess_keeps_values_while_its_service_is_away(rig, broker):
    agent, sensor = Agent(rig, broker, "webaccess", data_on=False), rig.ciss(limit=0)
    agent.present = False
    agent._send("st", None, {"DsC": 1}, retain=True)
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor), WEBACCESS))
    wait_for(lambda: part(daemon)["state"] == "agent away")
    sensor.limit = 8
    sensor.wait_sent(8)
    agent.present = True
    agent._send("st", None, {"Plant_Line1": {"Con": 1}}, retain=True)
    assert min(agent.wait_rows([7])) < 3
