"""A Wilow as input: the test plays the device, and reads the daemon's status and outputs."""

import random
import subprocess
import time

import pytest

from rig import wilow_device as frames
from rig.base import free_port, sensorgw, wait_for
from rig.beanair import parse_stream, row_time
from rig.wilow_device import MAC

OUT = "0200000000000001"
OUTPUT = f'''beanair = {{ broker = "b";
    devices = ( {{ source = "w"; mac = "{OUT}"; mode = "streaming"; }} ); }};'''


def config(url, keys="", more=""):
    return f'''brokers = ( {{ name = "b"; url = "{url}"; }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{MAC}"; {keys} }} );
        {more}'''


class Bench:
    def __init__(self, rig, broker, keys="", more=""):
        self.client = rig.client(broker, f"{OUT}/#", f"{MAC}/OTAC")
        self.daemon = rig.daemon(config(broker.url, keys, more))
        self.daemon.wait_links()

    def send(self, topic, *payloads):
        for payload in payloads:
            self.client.publish(f"{MAC}/{topic}", payload)

    def wait(self, group, key, count):
        return self.daemon.wait_device("w", lambda device: device[group][key] >= count)

    def rows_out(self, count):
        """The (time, row) of each row that the virtual Wilow has sent."""
        def rows():
            streams = [parse_stream(m.payload) for m in self.client.on(f"{OUT}/STREAMING")
                       if m.payload[1] == 3]
            found = [(row_time(s, i), row) for s in streams for i, row in enumerate(s.rows)]
            return found if len(found) >= count else None
        return wait_for(rows, f"{count} rows")


def numbered(start, sequence, **options):
    rows = [(n, -n, 7) for n in range(10 * sequence, 10 * sequence + 10)]
    return frames.stream(start, 100, sequence, rows, 10 if sequence else 0, **options)


def test_every_frame_becomes_channels(rig, broker):
    bench = Bench(rig, broker, "stale_after = 600;")
    now = int(time.time())
    bench.send("CREATE", frames.clock_profile(-300), frames.envelope(b"\xc0\1\2"))
    bench.send("SENSOR/3", frames.ldc(3, now, -12345))
    bench.send("SENSOR/4", frames.alarm(4, now, 2, 500))
    bench.send("SENSOR/0", *(frames.ldc_math(0, result, now, now - 9, now, 1000 + result)
                             for result in (1, 2, 3)))
    bench.send("STREAMING",
               frames.stream(now - 1, 100, 0, [(1, 2, 3)], 0, kind=6, extra=b"\1"),
               frames.stream(now, 100, 0, [(4, 5, -6)], 0, kind=4, old=True,
                             extra=bytes.fromhex("01 30f8 0100 e803")),
               frames.dynamic_math(now - 18000, -26, 25, 13))
    bench.send("UPDATE", frames.log_data(0, 1, [1] * 30, 9), frames.diagnostic(now + 1 - 18000))
    device = bench.wait("counters", "diagnostics", 1)
    good = {name: c["value"] for name, c in device["channels"].items() if c["quality"] == "good"}
    assert good == pytest.approx({
        "incl_x": -12.345, "incl_y": 0.5, "incl_y_alarm": 2, "acc_alarm": 1,
        "acc_z": 0.004, "acc_x": 0.005, "acc_y": -0.006,
        "acc_z_max": 1.001, "acc_z_min": 1.002, "acc_z_avg": 1.003,
        "acc_x_min": -0.026, "acc_x_max": 0.025, "acc_x_avg": 0.013,
        "acc_x_shock": -2, "acc_y_shock": 0.001, "acc_z_shock": 1,
        "temp": 21.5, "battery": 4.1, "per": 7, "lqi": 200, "log_free": 75})
    assert device["details"]["clock"]["zone_min"] == -300
    assert not any(device["drops"].values()) and not bench.client.on(f"{MAC}/OTAC")


def test_duplicates_gaps_and_corruption_shift_no_time(rig, broker):
    bench = Bench(rig, broker, more=OUTPUT)
    start = int(time.time()) - 1
    bench.send("STREAMING", numbered(start, 0), numbered(start, 1), numbered(start, 1), b"",
               numbered(start, 2)[:-1], b"\1\x09" + bytes(30), numbered(start, 4, old=True))
    rows = bench.rows_out(30)
    assert [row for _, row in rows] == [(n, -n, 7) for n in [*range(20), *range(40, 50)]]
    assert all(at == pytest.approx(start + row[0] / 100, abs=0.001) for at, row in rows)
    drops = bench.daemon.device("w")["drops"]
    assert [drops[key] for key in ("duplicates", "corrupt_frames", "sequence_gaps",
                                   "missed_frames")] == [1, 3, 1, 2]


def test_frames_sent_during_a_restart_arrive_once(rig, broker):
    bench = Bench(rig, broker, more=OUTPUT)
    start = int(time.time())
    bench.client.publish(f"{MAC}/STREAMING", numbered(start, 0), retain=True)
    bench.rows_out(10)
    bench.daemon.stop()
    bench.send("STREAMING", numbered(start, 1))
    bench.daemon.start()
    bench.wait("drops", "duplicates", 1)
    assert {row[0] for _, row in bench.rows_out(20)} == set(range(20))
    assert bench.daemon.device("w")["counters"]["frames"] == 1


def test_b5_input_resumes_after_a_broker_restart(rig, broker):
    bench = Bench(rig, broker)
    broker.stop()
    bench.daemon.wait_device("w", lambda device: 'broker "b"' in (device["problem"] or ""))
    broker.start()
    bench.daemon.wait_links()
    rig.client(broker).publish(f"{MAC}/SENSOR/0", frames.ldc(0, time.time(), 1))
    assert bench.wait("counters", "frames", 1)["problem"] is None


def test_m8_retained_late_and_dead_are_never_current(rig, broker):
    rig.client(broker).publish(f"{MAC}/SENSOR/0", frames.ldc(0, time.time(), 1), retain=True)
    rig.client(broker).publish(f"{MAC}/LWT", b"DEAD", retain=True)
    bench = Bench(rig, broker, "stale_after = 600;")
    device = bench.wait("counters", "frames", 1)
    assert (device["state"], device["problem"]) == ("stale", None)

    bench.send("SENSOR/1", frames.ldc(1, time.time(), 2))
    bench.send("SENSOR/1", frames.ldc(1, time.time() - 60, 3))
    bench.send("SENSOR/2", frames.ldc(2, time.time() - 3600, 4))
    channels = bench.wait("counters", "frames", 4)["channels"]
    assert [channels[name]["quality"] for name in ("acc_z", "acc_x", "acc_y")] == [
        "stale", "good", "stale"]
    assert channels["acc_x"]["value"] == pytest.approx(0.002)

    bench.send("LWT", b"DEAD")
    device = bench.wait("counters", "wills", 1)
    assert device["channels"]["acc_x"]["quality"] == "stale" and "will" in device["problem"]
    bench.send("SENSOR/1", frames.ldc(1, time.time(), 5))
    assert bench.daemon.wait_device("w")["problem"] is None


def test_the_period_is_learned_and_remembered(rig, broker):
    bench = Bench(rig, broker)
    now = time.time()
    bench.send("SENSOR/0", *(frames.ldc(0, now - age, 1) for age in (150, 90, 30)))
    device = bench.wait("counters", "frames", 3)
    assert (device["details"]["period_s"], device["state"]) == (60, "good")
    bench.send("CREATE", frames.daq_profile(2, 100, tx_ratio=5))
    assert bench.wait("counters", "profiles", 1)["details"]["period_s"] == 500
    assert bench.daemon.restart().device("w")["details"]["period_s"] == 500


def test_a_stored_burst_does_not_make_newer_values_last(rig, broker):
    bench = Bench(rig, broker)
    now = int(time.time())
    bench.send("STREAMING", numbered(1537351972, 0, cycle=3600, duration=1))
    assert "period_s" not in bench.wait("counters", "frames", 1)["details"]
    bench.send("STREAMING", frames.stream(now - 20, 1, 0, [(1, 2, 3)] * 20, 0))
    bench.send("STREAMING", numbered(now - 600, 0, cycle=3600, duration=1))
    assert bench.wait("counters", "frames", 3)["details"]["period_s"] == 20


def test_damaged_frames_do_no_harm(rig, broker):
    bench = Bench(rig, broker, more=OUTPUT + '''
        ecloud = { broker = "b"; group_id = "A_B"; wait_for_data_on = false; };''')
    now, dice = int(time.time()), random.Random(1)
    sound = [("SENSOR/0", frames.alarm(0, now, 1, 5)), ("UPDATE", frames.diagnostic(now)),
             ("SENSOR/0", frames.ldc_math(0, 3, 0, 1, now, 5)), ("STREAMING", numbered(now, 1)),
             ("STREAMING", frames.dynamic_math(now, 1, 2, 3)), ("CREATE", frames.clock_profile(0)),
             ("CREATE", frames.daq_profile(2, 0xFFFFFF, 255))]
    for topic, frame in sound * 300:
        damaged = bytearray(frame)
        for at in dice.sample(range(min(len(frame), 45)), 2):
            damaged[at] = dice.choice([0, 1, 255, dice.randrange(256)])
        bench.client.publish(f"{MAC}/{topic}", bytes(damaged), wait=False)
    bench.send("LWT", b"DEAD")
    assert bench.wait("counters", "wills", 1)["drops"]["corrupt_frames"] > 0


def test_a_wrong_clock_is_named(rig, broker):
    bench = Bench(rig, broker)
    bench.send("SENSOR/0", frames.ldc(0, time.time() + 7200, 1))
    assert "ahead" in bench.wait("counters", "frames", 1)["problem"]

    def is_behind():
        bench.send("SENSOR/0", frames.ldc(0, time.time() - 7200, 1))
        return "behind" in (bench.daemon.device("w")["problem"] or "")
    wait_for(is_behind, "the problem", every=0.5)


def test_wildcards_do_not_catch_our_own_output(rig, broker):
    bench = Bench(rig, broker, 'streaming_topic = "+/STREAMING"; sensor_topics = ["hall/#"];',
                  OUTPUT)
    bench.client.publish("hall/STREAMING", numbered(int(time.time()), 0))
    bench.rows_out(10)
    assert bench.wait("drops", "foreign_frames", 1)["counters"]["frames"] == 1


def test_a_topic_that_is_not_read_is_named(rig, broker):
    bench = Bench(rig, broker)
    topic = b"hall/7"
    bench.send("CREATE", frames.envelope(bytes.fromhex("9007 0102 fa 01 00 06 0000000000")
                                         + topic.ljust(50, b"\0")))
    problem = bench.wait("counters", "profiles", 1)["problem"]
    assert "hall/7" in problem and "streaming_topic" in problem


def test_a_virtual_wilow_is_refused_a_topic_that_we_read(rig, broker):
    bench = Bench(rig, broker, 'streaming_topic = "hall/+";',
                  OUTPUT.replace("devices", 'remote_control = "full"; devices'))
    bench.daemon.cli("send", OUT, "mqtt-topic", "--channel", "streaming", "--new-topic", "hall/7")
    bench.daemon.wait_log("refused")
    bench.client.publish("hall/1", numbered(int(time.time()), 0))
    bench.rows_out(10)
    assert bench.daemon.device("w")["counters"]["frames"] == 1


@pytest.mark.parametrize("keys, message", [
    (f'streaming_topic = "{OUT}/STREAMING";', "belongs to the Wilow"),
    ('will_topic = "a/#/b";', "not a valid topic"),
    ('otac_topic = "a/+";', "not a valid topic"),
    ('will_topic = "a"; streaming_topic = "a";', "another kind of frame"),
    ('emulate = true; will_topic = "a";', "default topics"),
])
def test_bad_topics_are_refused(rig, keys, message):
    (path := rig.path("conf")).write_text(config("mqtt://127.0.0.1:1", keys))
    done = sensorgw("check", "-c", path, check=False)
    assert done.returncode == 78 and message in done.stdout + done.stderr


def test_modbus_otacs_are_forwarded(rig, broker):
    port = free_port()
    bench = Bench(rig, broker, more=f'''modbus = {{ remote_control = "measurement";
        tcp = {{ listen = "127.0.0.1"; port = {port}; }};
        devices = ( {{ id = 1; source = "w"; mac = "{OUT}"; channels = ["acc_z"]; }} ); }};''')

    def write(payload):
        body = bytes.fromhex(payload)
        data = (bytes([16 + len(body), 5, 1]) + bytes.fromhex(OUT + "0001001204")
                + bytes([len(body)]) + body + b"\0")
        words = [str(data[i] << 8 | data[i + 1]) for i in range(0, len(data) - 1, 2)]
        return subprocess.run(["mbpoll", "-0", "-a", "0", "-r", "1000", "-o", "10", "-p", str(port),
                               "127.0.0.1", *words], capture_output=True).returncode == 0

    bench.send("CREATE", frames.daq_profile(2, 20))
    bench.wait("counters", "profiles", 1)
    assert write("01 11 0c 100e0000") and write("02 40 0300") and write("01 44 00 0a00")
    assert not write("01 11 04 00000001")
    otacs = [m.payload for m in bench.client.wait(f"{MAC}/OTAC", 4)]
    assert otacs[0] == bytes.fromhex(
        MAC + "17 10 02 2300 0000 100e00 01 000000 000000 000000 ffff 0000")
    assert otacs[1] == bytes.fromhex(MAC + "06 21 02 03 01 3c00")
    assert (otacs[2][10], otacs[3][10]) == (1, 2)
