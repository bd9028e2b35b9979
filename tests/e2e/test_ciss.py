"""The CISS source and its emulator, on ptys."""

import fcntl
import json
import os
import random
import signal
import subprocess
import time

import pytest

from rig.base import free_port, preload, sensorgw, wait_for
from rig.beanair import Numbers, gaps, parse_stream, row_time
from rig.ciss import frame
from rig.ecloud import Agent, configuration
from rig.faults import make_faults
from rig.faulty_ciss import FaultyCiss

MAC = "0200000000000001"
FAST = 'mode = "2khz"; stale_after = 60;'  # so that a test's pauses are not taken for silence
STOPS = ["8000", "8100", "8200", "8300", "8400", "fc00", "fd00"]


def device(port, settings=""):
    return f'devices = ( {{ name = "pump"; type = "ciss"; port = "{port}"; {settings} }} );\n'


def stream_to(rig, broker, port, settings=FAST, **options):
    """Returns the daemon, and the numbers of the rows that reach a subscriber."""
    numbers = Numbers(rig.client(broker, f"{MAC}/STREAMING"), MAC)
    return rig.daemon(device(port, settings) + f"""
        brokers = ( {{ name = "plant"; url = "{broker.url}"; }} );
        beanair = {{ broker = "plant";
                     devices = ( {{ source = "pump"; mac = "{MAC}"; mode = "streaming"; }} ); }};
        """, **options), numbers


def commands(ciss):
    """Without the repeats that a slow answer causes."""
    return list({command[:1 if command[0] == 0x91 else None]: command
                 for command in ciss.commands}.values())


def streams(numbers):
    return [parse_stream(message.payload) for message in numbers.client.on(numbers.topic)]


def wait_sensor(daemon, state="measuring"):
    return daemon.wait_device("pump", lambda pump: pump["details"]["sensor"] == state)


def wait_problem(daemon, text):
    return daemon.wait_device("pump", lambda pump: text in (pump["problem"] or ""))


def wait_healthy(daemon):
    return daemon.wait_device("pump", lambda pump: pump["state"] == "good" and not pump["problem"])


def wait_channel(daemon, name, key, value):
    return daemon.wait_device("pump", lambda pump: pump["channels"][name][key] == value)["channels"]


def test_real_ports_go_through_libserialport(rig, broker):
    ciss = rig.ciss(limit=3000)
    env = {**preload("pty_as_serial"), "LIBSERIALPORT_DEBUG": "1"}
    daemon, numbers = stream_to(rig, broker, ciss.path, env=env)
    numbers.assert_all(3000)
    assert "sp_nonblocking_read" in daemon.log()
    assert [command.hex() for command in commands(ciss)] == [
        *STOPS, "800410", "8002f4010000", "8001"]
    ciss.unplug()
    wait_problem(daemon, str(ciss.path))


def test_stream_mode_takes_every_setting_and_the_vendors_frames(rig):
    ciss = rig.ciss(FaultyCiss, limit=0)
    daemon = rig.daemon(device(ciss.path, """sensors = [ "gyro", "environment", "acc" ]; range = 4;
        period_ms = 20000; env_period = 10; ble = false; set_clock = true;"""))
    wait_sensor(daemon)
    ble, clock, *rest = commands(ciss)[len(STOPS):]
    assert ble == b"\x90\x00" and abs(int.from_bytes(clock[1:], "little") - time.time()) < 60
    assert [command.hex() for command in rest] == [
        "800404", "8002002d3101", "8001", "8202002d3101", "8201", "83020a00", "8301"]

    ciss.say("fe070287ff0300f8fb7d fe07040d007d00200053 fe0b05d50007210b0691830100e3")
    channels = wait_channel(daemon, "temp", "value", 21.3)
    assert {name: channel["value"] for name, channel in channels.items()} == {
        "acc_x": -0.121, "acc_y": 0.003, "acc_z": -1.032, "gyro_x": 13, "gyro_y": 125, "gyro_z": 32,
        "temp": 21.3, "humidity": 28.49, "pressure": 992.17}

    ciss.write(frame(bytes.fromhex("05e803 07210b 0691830100")))
    assert wait_channel(daemon, "temp", "quality", "bad")["humidity"]["quality"] == "good"
    ciss.say("fe417e fe070201000200030005")  # behind the false start of a long frame
    wait_channel(daemon, "acc_x", "value", 0.001)


def test_a_quiet_sensor_in_events_mode_is_good_and_a_dead_one_stale(rig):
    ciss = rig.ciss(FaultyCiss)
    daemon = rig.daemon(device(ciss.path, 'mode = "events"; temp_threshold = -5;'))
    wait_channel(daemon, "light_evt", "value", 0)
    assert ciss.heard("8307fb") and not ciss.heard("8001")
    ciss.say("fe037a003049")
    wait_for(lambda: ciss.heard("91") > 5)
    assert wait_channel(daemon, "light_evt", "value", 2)["acc_evt"]["value"] == 0
    ciss.mute = True
    wait_channel(daemon, "light_evt", "quality", "stale")


@pytest.mark.parametrize("settings, message", [
    ("period_ms = 5;", "period_ms"),
    ("range = 6;", "use 2, 4, 8 or 16"),
    ("env_period = 1.5;", "whole number"),
    ('mode = "events"; humidity_threshold = 95;', "humidity_threshold"),
    ('mode = "events"; range = 2; acc_threshold = 3;', "beyond the measuring range"),
    ("temp_threshold = 30;", "no effect in stream mode"),
    (FAST + "period_ms = 100;", "no effect in 2khz mode"),
    ('mode = "aggregate"; ble = true;', "no effect in aggregate mode"),
    ('sensors = [ "light" ]; range = 2;', "its sensor is off"),
    ("sensors = [ ];", "sensors"),
])
def test_settings_that_a_ciss_cannot_follow_are_refused(rig, settings, message):
    (path := rig.path("conf")).write_text(device(rig.path("tty"), settings))
    done = sensorgw("check", "-c", path, check=False)
    assert done.returncode == 78 and message in done.stdout + done.stderr


def test_a_nack_is_reported_with_its_meaning_and_the_rest_runs(rig):
    ciss = rig.ciss(FaultyCiss, refusals={b"\x82\x02": 0x8F, b"\xfc\x00": 0x7F})
    daemon = rig.daemon(device(ciss.path, "period_ms = 100;"))
    wait_sensor(daemon)
    pump = daemon.wait_device("pump")
    assert "gyroscope period" in pump["problem"] and "not supported" in pump["problem"]
    assert pump["drops"]["nacks"] >= 5 and "invalid command" in daemon.log()
    assert ciss.heard("8401") and not ciss.heard("8201")


def test_a_sensor_that_streams_and_answers_nothing_is_read_at_its_own_rate(rig, broker):
    ciss = rig.ciss(FaultyCiss, ignored=(b"",), patient=False)
    ciss.period, ciss.streaming = 0.05, True
    daemon, numbers = stream_to(rig, broker, ciss.path, "")
    wait_for(lambda: any(stream.rate == 20 for stream in streams(numbers)), "the true rate")
    assert wait_sensor(daemon)["counters"]["opens"] == 1
    assert wait_problem(daemon, "answers no command")["state"] == "good"
    assert len(gaps(numbers.update())) <= 1  # what it sent before it was taken as deaf
    ciss.ignored = ()
    wait_for(lambda: ciss.period == 1, "its settings, now that it answers")
    wait_healthy(daemon)


def test_commands_that_a_sensor_can_do_without_need_no_answer(rig, broker):
    ciss = rig.ciss(FaultyCiss, ignored=(b"\xfc", b"\xfd"), limit=160)
    daemon, numbers = stream_to(rig, broker, ciss.path)
    numbers.assert_all(160)
    assert wait_healthy(daemon)["counters"]["opens"] == 1


def test_answers_that_come_after_the_next_try_are_enough(rig):
    ciss = rig.ciss(FaultyCiss, delay=0.7)
    daemon = rig.daemon(device(ciss.path, 'sensors = [ "acc" ]; period_ms = 50;'))
    wait_for(lambda: ciss.heard("8000") >= 2, "a repeated command")
    ciss.delay = 0
    assert wait_healthy(daemon)["counters"]["opens"] == 1
    assert ciss.period == 0.05


def test_noise_costs_no_frame_and_a_damaged_frame_is_a_gap(rig, broker):
    chance = random.Random(1)

    def garble(number, data):
        if number in (1600, 3200):
            return data[:40] if number == 1600 else data[:-1] + bytes([data[-1] ^ 1])
        return bytes(chance.choice([0xFE, 0x70, 2, chance.randrange(256)])
                     for _ in range(chance.randrange(12))) + data

    ciss = rig.ciss(FaultyCiss, garble=garble, limit=4800, speed=2)
    daemon, numbers = stream_to(rig, broker, ciss.path)
    assert gaps(numbers.wait(4799)) == [(1600, 1615), (3200, 3215)]
    assert {1616, 3216} <= {stream.rows[0][1] for stream in streams(numbers) if not stream.sequence}
    assert daemon.device("pump")["drops"]["corrupt_frames"] > 200


def test_a_replay_faster_than_real_time_loses_no_row(rig, broker):
    ciss = rig.ciss(limit=60000, speed=50)
    stream_to(rig, broker, ciss.path)[1].assert_all(60000)


def test_rows_after_a_pause_get_the_time_of_their_arrival(rig, broker):
    ciss = rig.ciss(limit=1600)
    _, numbers = stream_to(rig, broker, ciss.path)
    numbers.assert_all(1600)
    resumed = time.time() + 0.5
    wait_for(lambda: time.time() > resumed)
    ciss.limit = 3200
    numbers.assert_all(3200)
    assert row_time(streams(numbers)[-1], len(streams(numbers)[-1].rows)) > resumed + 0.7


def test_a_stop_publishes_what_is_still_in_the_port(rig, broker):
    ciss = rig.ciss(limit=160)
    daemon, numbers = stream_to(rig, broker, ciss.path)
    numbers.assert_all(160)
    os.kill(daemon.pid, signal.SIGSTOP)
    ciss.limit = 1120
    ciss.wait_sent(1120)
    daemon.stop()
    numbers.assert_all(1120)


@pytest.mark.parametrize("stubborn, resets", [(False, 1), (True, 2)])
def test_a_sensor_that_was_left_at_2khz_is_taken_over(rig, stubborn, resets):
    ciss = rig.ciss(FaultyCiss, stubborn=stubborn, patient=False)
    ciss.stream_at_2khz()
    daemon = rig.daemon(device(ciss.path, "period_ms = 50;"))
    wait_sensor(daemon)
    assert wait_healthy(daemon)["counters"]["resets"] == ciss.resets == resets
    assert ciss.period == 0.05


def test_s1_unplugged_in_mid_frame_and_back_under_another_name(rig, broker):
    ciss = rig.ciss(FaultyCiss, limit=800)
    daemon, numbers = stream_to(rig, broker, ciss.path)
    numbers.assert_all(800)
    ciss.say("fe700201")
    first = ciss.terminal()
    keeps_the_name_taken = os.dup(ciss.slave)
    ciss.unplug()
    assert wait_problem(daemon, "plug it in")["state"] == "stale"
    ciss.limit = 1600
    ciss.plug()
    os.close(keeps_the_name_taken)
    assert ciss.terminal() != first
    numbers.assert_all(1600)
    assert wait_healthy(daemon)["counters"]["disconnects"] == 1


def with_lasting_values(rig):
    """A CISS whose values would not go stale by their age. Its daemon's timers stand still."""
    ciss = rig.ciss(FaultyCiss)
    faults, env = make_faults(rig)
    daemon = rig.daemon(device(ciss.path, 'sensors = [ "acc" ]; period_ms = 100; '
                                          'stale_after = 600;'), env=env)
    wait_sensor(daemon)
    wait_healthy(daemon)
    faults.let_pass(daemon, 0)
    return ciss, daemon, faults


def assert_expired(pump):
    assert pump["state"] == "stale"
    assert {(channel["value"], channel["quality"])
            for channel in pump["channels"].values()} == {(None, "stale")}


def test_s1_unplugging_expires_the_values_at_once(rig):
    ciss, daemon, _ = with_lasting_values(rig)
    ciss.unplug()
    assert_expired(daemon.wait_device("pump", lambda pump: pump["counters"]["disconnects"]))


def test_s1_unplugging_that_looks_like_a_reset_expires_the_values_after_5_seconds(rig):
    ciss, daemon, faults = with_lasting_values(rig)
    ciss.mute = True

    def is_configured_again():
        faults.let_pass(daemon, 10_000)
        return daemon.device("pump")["counters"]["silences"]
    wait_for(is_configured_again)
    ciss.unplug()
    assert daemon.wait_device("pump", lambda pump: pump["counters"]["resets"])["state"] == "good"
    faults.let_pass(daemon, 5000)
    assert_expired(daemon.device("pump"))


def test_s1_a_missing_port_is_logged_once_and_costs_nothing(rig):
    daemon = rig.daemon(device(rig.path("tty")))
    wait_problem(daemon, "plug it in")
    wakeups, used = daemon.wakeups(), daemon.cpu_seconds()
    wait_for(lambda: daemon.wakeups() >= wakeups + 4, "some retries")
    assert daemon.log().count("cannot open") == 1 and daemon.cpu_seconds() - used < 0.5


def test_s2_a_silent_sensor_goes_stale_and_is_configured_again(rig):
    ciss = rig.ciss(FaultyCiss)
    daemon = rig.daemon(device(ciss.path, "period_ms = 100;"))
    wait_sensor(daemon)
    ciss.mute = True
    assert wait_problem(daemon, "no answer")["state"] in ("stale", "waiting")
    ciss.streaming = ciss.mute = False
    pump = wait_healthy(daemon)
    assert pump["counters"]["silences"] == 1 and pump["counters"]["opens"] >= 3


def test_s3_a_port_that_modemmanager_holds_and_talks_on(rig, broker):
    ciss = rig.ciss(FaultyCiss, limit=800, garble=lambda _, data: b"AT+GCAP\r\n" + data)
    fcntl.flock(ciss.slave, fcntl.LOCK_EX)
    daemon, numbers = stream_to(rig, broker, ciss.path)
    wait_problem(daemon, "ModemManager")
    fcntl.flock(ciss.slave, fcntl.LOCK_UN)
    numbers.assert_all(800)
    assert wait_healthy(daemon)["drops"]["skipped_bytes"] == 50 * 9


def test_s4_no_permission_names_the_port_and_the_group(rig):
    ciss = rig.ciss()
    os.fchmod(ciss.slave, 0)
    daemon = rig.daemon(device(ciss.path), start=False)
    if os.geteuid() == 0:  # root must give up its right to open anything
        daemon.arguments[:0] = ["setpriv", "--inh-caps=-all", "--bounding-set=-all"]
    assert str(ciss.path) in wait_problem(daemon.start(), "dialout")["problem"]
    os.fchmod(ciss.slave, 0o600)
    wait_healthy(daemon)


class Controlled:
    """A CISS under a Modbus master's control."""

    def __init__(self, rig):
        self.ciss = rig.ciss(FaultyCiss)
        self.port = free_port()
        self.output = f"""modbus = {{ remote_control = "measurement"; tcp = {{
            listen = "127.0.0.1"; port = {self.port}; }}; devices = (
            {{ id = 1; source = "pump"; mac = "{MAC}"; channels = [ "acc_x" ]; }} ); }};"""
        self.daemon = rig.daemon(device(self.ciss.path, "period_ms = 100;") + self.output)
        wait_sensor(self.daemon)

    def otac(self, payload):
        """Returns whether it was accepted."""
        payload = bytes.fromhex(payload)
        body = bytes.fromhex(f"0501 {MAC} 0001 0012 04") + bytes([len(payload)]) + payload
        data = bytes([len(body)]) + body + b"\0"
        words = [f"0x{data[at:at + 2].hex()}" for at in range(0, len(data) - 1, 2)]
        return subprocess.run(["mbpoll", "-a255", "-0", "-r1000", "-t4:hex", "-o10",
                               f"-p{self.port}", "127.0.0.1", *words],
                              capture_output=True).returncode == 0

    def stream(self, hz, options="14", seconds=0, cycle=0):
        fields = [(cycle, 4), (seconds, 4), (cycle, 4), (hz, 2)]
        return self.otac(f"0188{options}" + "".join(
            value.to_bytes(size, "little").hex() for value, size in fields))

    def wait_period(self, period):
        wait_for(lambda: self.ciss.period == period and self.ciss.streaming, f"a {period} s period")


def test_an_acquisition_lasts_until_the_file_is_edited(rig):
    pump = Controlled(rig)
    assert not pump.stream(500)
    assert pump.stream(2000)
    pump.wait_period(0.0005)
    pump.daemon.restart()
    assert wait_sensor(pump.daemon)["details"]["mode"] == "2khz"
    assert pump.otac("011104 008d2700")  # a reading each 30 days
    pump.wait_period(600)
    assert pump.daemon.reload(device(pump.ciss.path, "period_ms = 200;") + pump.output) is None
    pump.wait_period(0.2)


def test_commissioning_sleep_and_bursts_stop_the_sensor(rig):
    pump = Controlled(rig)
    for stop, start in [("014400 0a00", "011104 01000000"), ("0220 0100", "0210 0000")]:
        assert pump.stream(50)
        pump.wait_period(0.02)
        assert pump.otac(stop)
        wait_sensor(pump.daemon, "stopped")
        assert not pump.ciss.streaming and pump.otac(start)
        wait_sensor(pump.daemon)
    assert pump.stream(20, options="04", seconds=1, cycle=3)
    for _ in range(2):
        pump.wait_period(0.05)
        wait_sensor(pump.daemon, "stopped")


def test_ecloud_writes_a_threshold(rig, broker):
    ciss = rig.ciss(FaultyCiss)
    cloud = rig.client(broker)
    daemon = rig.daemon(device(ciss.path, 'mode = "events";') + f"""
        brokers = ( {{ name = "cloud"; url = "{broker.url}"; }} );
        ecloud = {{ broker = "cloud"; group_id = "G"; }};""")
    daemon.wait_links()
    wait_sensor(daemon)
    cloud.publish("mqtt-main/evt/mycmd/fmt/G/pump",
                  json.dumps({"d": {"Cmd": "WV", "Val": {"pump_acc_thr": 0.05}}}))
    wait_for(lambda: ciss.heard("80033200") and ciss.heard("fc01") >= 2)


def test_a_remote_change_that_no_longer_fits_the_file_is_dropped_for_good(rig, broker):
    ciss, agent = rig.ciss(FaultyCiss), Agent(rig, broker)

    def config(range_g):
        return configuration(broker.url, f"""{{ name = "pump"; type = "ciss"; port = "{ciss.path}";
            mode = "events"; range = {range_g}; acc_threshold = 1; }}""", "interval = 0.1;")

    def is_changed():
        return "changed_remotely" in wait_sensor(daemon)["details"]

    def threshold_mg():
        wait_sensor(daemon)
        last = [command for command in ciss.commands if command.startswith(b"\x80\x03")][-1]
        return int.from_bytes(last[2:], "little")

    daemon = rig.daemon(config(16))
    agent.wait("data")
    wait_sensor(daemon)
    agent.command("pump", "WV", Val={"pump_acc_thr": 6})
    wait_for(is_changed)
    assert daemon.reload(config(8)) is None
    assert is_changed() and threshold_mg() == 6000 and "no longer fit" not in daemon.log()

    assert daemon.reload(config(4)) is None
    assert not is_changed() and threshold_mg() == 1000
    assert daemon.reload(config(16)) is None
    assert not is_changed() and threshold_mg() == 1000
    daemon.restart()
    assert not is_changed() and threshold_mg() == 1000
    assert daemon.log().count("warning: pump: dropping the settings that were changed") == 1


def test_the_emulator_plays_every_mode(rig):
    modes = {"stream": "pressure", "2khz": "acc_z", "aggregate": "acc_avg", "events": "light_evt"}
    daemon = rig.daemon("devices = (" + ",".join(
        f'{{ name = "{mode}"; type = "ciss"; mode = "{mode}"; emulate = true; }}'
        for mode in modes) + ");")
    for (mode, channel), level in zip(modes.items(), [1009, 1, 1, 1]):
        daemon.wait_device(mode, lambda played: played["channels"][channel]["value"]
                           == pytest.approx(level, rel=0.2))


def test_the_emulator_misbehaves_and_its_rate_is_measured(rig):
    daemon = rig.daemon("""devices = (
        { name = "pump"; type = "ciss"; mode = "2khz"; emulate = true;
          emulator = { rate_error = 1; noise = 10; failures = 1; }; },
        { name = "fan"; type = "ciss"; period_ms = 50; emulate = true;
          emulator = { nack = 20; silence_after = 0.3; reset_after = 8; }; } );""")
    pump = daemon.wait_device(
        "pump", lambda pump: abs(pump["details"].get("measured_rate_hz", 0) - 2020) < 5)
    assert pump["counters"]["bad_rows"] and pump["drops"]["skipped_bytes"]
    daemon.wait_device("fan", lambda fan: fan["drops"]["nacks"] and fan["counters"]["silences"]
                       and fan["counters"]["opens"] >= 3 and fan["state"] == "good")


def test_the_emulate_command_replays_a_file_and_outlives_a_reset(rig, broker):
    recording = rig.path("run.csv")
    recording.write_text("\ufeffx;y;z\r\n" + "".join(f"{x};0;-1000\r\n" for x in range(1001)))
    emulator = rig.command("emulate", "ciss", "--replay", recording)
    port = wait_for(lambda: emulator.log().strip())
    daemon, numbers = stream_to(rig, broker, port)
    numbers.assert_all(1001)
    daemon.restart()
    assert wait_healthy(daemon)["counters"]["resets"] == 1
    assert emulator.stop() == 0 and not os.path.exists(os.path.dirname(port))

    recording.write_text("x,y,z\n1,2,3\n4,five,6\n")
    done = sensorgw("emulate", "ciss", "--replay", recording, check=False)
    assert done.returncode == 65 and f"{recording}:3: y is" in done.stderr
