"""Every kind of sensor has a true state, with a reason in status and one line in the log."""

import time

import pytest

from rig import vsew
from rig import wilow_device as frames
from rig.base import free_port
from rig.faults import make_faults
from rig.wilow_device import MAC


def wireless(broker, keys="", more=""):
    return f"""brokers = ( {{ name = "b"; url = "{broker.url}"; }} ); devices = (
        {{ name = "w"; type = "beanair"; broker = "b"; mac = "{MAC}"; {keys} }},
        {{ name = "v"; type = "vsew"; broker = "b"; client_id = "CI0042"; {keys} }} ); {more}"""


def start(rig, broker, *arguments, env=None):
    daemon = rig.daemon(wireless(broker, *arguments), env=env)
    daemon.wait_links()
    return daemon, rig.client(broker)


def wait_problem(daemon, name, text):
    return daemon.wait_device(name, lambda device: text in (device["problem"] or ""))


def test_a_sensor_of_failure_values_is_bad_until_it_measures(rig):
    sensor = rig.ciss()
    working, sensor.row = sensor.row, lambda _: (16384, 16384, 16384)
    daemon = rig.daemon(
        f'devices = ( {{ name = "p"; type = "ciss"; mode = "2khz"; port = "{sensor.path}"; }} );')
    assert wait_problem(daemon, "p", "failure values")["state"] == "bad"
    daemon.wait_log("error: p: bad: the sensor sends only failure values")
    sensor.row = working
    daemon.wait_log("p: good")
    assert daemon.log().count("p: bad") == 1


def test_silence_and_a_lost_broker_are_logged_once_for_each_sensor(rig, broker):
    daemon, _ = start(rig, broker, "stale_after = 0.5;")
    daemon.wait_log(f"w: waiting: nothing has been heard lately on {MAC}/STREAMING")
    daemon.wait_log("v: waiting: nothing has been heard lately on VS/")
    broker.stop()
    for name in "wv":
        wait_problem(daemon, name, 'no connection to broker "b": ')
        daemon.wait_log(f'{name}: waiting: no connection to broker "b"\n')
    assert daemon.log().count(": waiting: ") == 4


def test_a_vsew_that_is_behind_points_to_correct_clock(rig, broker):
    daemon, client = start(rig, broker)
    client.publish(vsew.topic("Vitals"), vsew.vitals(time.time() - 3600, 3600))
    device = wait_problem(daemon, "v", "correct_clock")
    assert device["state"] == "stale" and "behind" in device["problem"]


def test_a_step_of_the_hosts_clock_is_logged_and_ages_are_judged_again(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s, faults.clock_adrift = -6 * 3600, 1
    daemon, client = start(rig, broker, "stale_after = 600;", env=env)
    assert "clock is not synchronised" in daemon.cli("status").stdout
    client.publish(f"{MAC}/SENSOR/0", frames.ldc(0, time.time() - 6 * 3600, 1))
    client.publish(f"{MAC}/SENSOR/1", frames.ldc(1, time.time(), 1))
    assert wait_problem(daemon, "w", "ahead")["channels"]["acc_z"]["quality"] == "good"

    faults.clock_offset_s = faults.clock_adrift = 0
    daemon.wait_status(lambda status: status["clock"]["synchronised"])
    daemon.take_turn()
    device = daemon.device("w")
    old, new = device["channels"]["acc_z"], device["channels"]["acc_x"]
    assert (old["quality"], new["quality"], device["problem"]) == ("stale", "good", None)
    assert old["age_s"] >= 6 * 3600
    assert daemon.log().count("clock was set forward by 21600.0 s") == 1


def test_a_named_zone_comes_from_velocity_or_says_why_not(rig, broker):
    daemon, client = start(rig, broker)
    assert daemon.reload(wireless(broker, more=f"""modbus = {{ tcp = {{ port = {free_port()}; }};
        floats = ( {{ address = 2000; source = "v"; channels = [ "zone" ]; }} ); }};""")) is None
    now = int(time.time())
    client.publish(vsew.topic("Data"), vsew.data(now - 1, 0, [(0,)], 0x0002))
    wait_problem(daemon, "v", "an output names zone, which cannot come")
    client.publish(vsew.topic("Data"), vsew.data(now, 0, [(0,)], 0x2002))  # 0 dB is 1 m/s
    device = daemon.wait_device("v", lambda device: "zone" in device["channels"])
    assert (device["channels"]["zone"]["value"], device["problem"]) == (3, None)


def test_a_wilows_zone_is_found_from_its_diagnostic_and_again_after_a_step(rig, broker):
    faults, env = make_faults(rig)
    faults.clock_offset_s = -3600
    daemon, client = start(rig, broker, "stale_after = 600;", env=env)
    for count, zone_min in ((1, -240), (2, -300)):
        client.publish(f"{MAC}/UPDATE", frames.diagnostic(time.time() - 5 * 3600, count))
        device = daemon.wait_device("w", lambda w: w["counters"]["diagnostics"] == count)
        assert (device["state"], device["details"]["assumed_zone_min"]) == ("good", zone_min)
        faults.clock_offset_s = 0


def test_a_shock_that_goes_on_in_a_new_stream_keeps_its_first_time(rig, broker):
    daemon, client = start(rig, broker, "stale_after = 600;")
    now = int(time.time())
    for start_s in (now - 100, now):
        client.publish(f"{MAC}/STREAMING", frames.stream(
            start_s, 100, 0, [(4, 5, 6)], 0, kind=4, duration=120,
            extra=bytes.fromhex("01 30f8 0100 e803")))
    channels = daemon.wait_device("w", lambda w: w["counters"]["frames"] == 2)["channels"]
    assert channels["acc_x_shock"]["age_s"] == pytest.approx(channels["acc_x"]["age_s"] + 100)
