"""A VSEW_mk4 as input, and its emulator."""

import json
import math
import struct
import time

import pytest

from rig import vsew
from rig.base import sensorgw, wait_for
from rig.beanair import parse_stream, row_time
from rig.vsew import G, send, topic

MAC = "0200000000000001"
STREAMING = f"{MAC}/STREAMING"
BEANAIR = f"""beanair = {{ broker = "plant";
    devices = ({{ source = "floor"; mac = "{MAC}"; mode = "streaming"; }}); }};"""
RECORD = 'record = { channels = ["acc_x_rms", "acc_z_rmsmin"]; interval = 10; timezone = -4; };'
SETTINGS_BODY = bytes.fromhex("C0C7FFFF 0000003E 0201 5000 00000000 05000000")


def config(broker, device='client_id = "CI0042";', outputs=""):
    return f"""brokers = ({{ name = "plant"; url = "{broker.url}"; }});
        devices = ({{ name = "floor"; type = "vsew"; broker = "plant"; {device} }}); {outputs}"""


def start(rig, broker, *arguments, **options):
    daemon = rig.daemon(config(broker, *arguments, **options))
    daemon.wait_links()
    return daemon


def wait_count(daemon, key, count, group="counters"):
    return daemon.wait_device("floor", lambda device: device[group][key] >= count)


def values(device):
    return {name: channel["value"] for name, channel in device["channels"].items()}


def hours_ago(hours):
    return int(time.time()) - 3600 * hours


def rows(client):
    """The number and time of each row of vsew.numbered that has come as a Beanair frame."""
    streams = [parse_stream(message.payload) for message in client.on(STREAMING)]
    return [(1000 * x + y, row_time(stream, index))
            for stream in streams for index, (_, x, y) in enumerate(stream.rows)]


def wait_rows(client, last):
    return wait_for(lambda: last in dict(found := rows(client)) and found, f"row {last}", every=0.2)


@pytest.fixture
def client(rig, broker):
    return rig.client(broker, STREAMING, topic("Settings", "+").replace("FW12", "+"), "in/#")


def test_every_manifest_fills_its_channels_in_our_units(rig, broker, client):
    daemon = start(rig, broker)
    cases = [
        (0x0103, (20, 0, -math.inf), dict(acc_x_rmsmax=10 / G, acc_x_rms=1 / G, acc_z_rmsmin=0)),
        (0x2010, (-40,), dict(vel_y_rms=10)),
        (0x4085, (G, -G, 2 * G), dict(acc_x_max=1, acc_x_min=-1, acc_z_avg=2)),
        (0x6008, (0.004,), dict(vel_y_max=4)),
        (0x8006, (G / 2, G), dict(acc_y=0.5, acc_z=1)),
        (0xA007, (0.001, -0.002, 0.003), dict(vel_x=1, vel_y=-2, vel_z=3)),
    ]
    expected = dict(battery=3.75, temp=21.5, rssi=-61)
    client.publish(topic("Vitals", firmware="13"), vsew.vitals(head=bytes(8)))
    for manifest, frame, channels in cases:
        send(client, [vsew.data(time.time() - 1, 0, [frame], manifest, interval=1)])
        expected.update(channels)
    assert values(wait_count(daemon, "frames", len(cases))) == pytest.approx(expected, 1e-5)


def test_each_frame_passes_once_with_its_own_time(rig, broker, client):
    daemon = start(rig, broker, outputs=BEANAIR)
    then = hours_ago(5)
    for first, end in [(0, 300), (200, 500), (700, 900), (0, 900), (0, 900)]:
        send(client, vsew.numbered(then, first, end))
    wait_rows(client, 699)
    daemon.stop()
    send(client, vsew.numbered(then, 850, 1000))
    daemon.start()
    wait_rows(client, 999)
    daemon.reload(config(broker, 'client_id = "CI0042"; stale_after = 60;', BEANAIR))
    send(client, vsew.numbered(then, 0, 1100))
    found = wait_rows(client, 1099)
    assert sorted(number for number, _ in found) == list(range(1100))
    assert all(abs(at - then - number / 1000) < 0.0015 for number, at in found)
    assert daemon.device("floor")["state"] == "stale"


def test_what_was_seen_outlasts_kill_9(rig, broker, client):
    daemon = start(rig, broker)
    messages = vsew.numbered(time.time() - 10, 0, 50)
    send(client, messages)
    wait_for(lambda: any("frames" in path.read_text() for path in daemon.state_dir.rglob("vsew*")
                         if path.suffix == ".json"), "the ledger on disk")
    daemon.kill()
    daemon.start()
    device = wait_count(daemon, "repeated_frames", 50)
    assert device["counters"]["rows"] == 0
    assert values(device)["acc_y"] == pytest.approx(0.049)


def test_d4_a_chatty_instrument_runs_out_of_saves_but_not_at_a_stop(rig, broker, client):
    daemon = start(rig, broker)
    then = hours_ago(1)
    for burst in range(9):
        wait_count(daemon, "saves", burst)
        send(client, vsew.numbered(then, burst, burst + 1))
    wait_count(daemon, "frames", 9)
    time.sleep(2)  # for a save that must not come
    assert daemon.device("floor")["counters"]["saves"] == 8
    daemon.restart()
    assert wait_count(daemon, "repeated_frames", 1)["counters"]["frames"] == 0


def test_a_long_burst_passes_in_flat_memory(rig, broker, client):
    daemon = rig.daemon(config(broker), env={"ASAN_OPTIONS": "quarantine_size_mb=1"})
    daemon.wait_links()
    message, sizes = bytearray(vsew.numbered(hours_ago(9), 0, 85)[0]), []
    for messages in range(0, 1000), range(1000, 7000):
        burst = [message[:16] + struct.pack("<I", 85 * n) + message[20:] for n in messages]
        send(client, burst)
        device = wait_count(daemon, "frames", 85 * messages.stop)
        sizes.append(daemon.rss_kib())
    assert device["counters"]["late_rows"] == 85 * 7000
    assert sizes[1] - sizes[0] < 3000


def test_history_reaches_ecloud_as_recovered_data(rig, broker):
    cloud = rig.client(broker, "#")
    start(rig, broker, 'client_id = "CI0042"; stale_after = 86400;',
          'ecloud = { broker = "plant"; group_id = "G"; wait_for_data_on = false; };')
    then = hours_ago(1)
    send(cloud, vsew.record(then, [(n * G,) for n in range(300)], manifest=0x4001, interval=10))

    def recovered():
        bodies = [json.loads(m.payload) for m in cloud.on() if b"DRec" in m.payload]
        records = [body["DRec"] for message in bodies for body in message["d"].values()]
        found = {record["From"] + int(offset): value for record in records
                 for offset, value in record["Tags"]["floor_acc_x_max"].items()}
        return len(found) == 300 and found

    assert wait_for(recovered) == pytest.approx({then + 10 * n: n for n in range(300)})


def test_staleness_is_learned_and_the_clock_corrected(rig, broker, client):
    daemon = start(rig, broker, 'client_id = "CI0042"; correct_clock = true;')
    then = hours_ago(1)
    for at in then - 7200, then - 3600, then:
        client.publish(topic("Vitals"), vsew.vitals(at, error=-900))
    device = wait_count(daemon, "vitals", 3)
    assert device["stale_after_s"] == 3 * 3600
    assert device["state"] == "good" and 4500 <= device["age_s"] < 4600


def test_settings_wait_for_the_firmware_number_and_are_retained(rig, broker, client):
    start(rig, broker, 'client_id = "CI0042";' + RECORD)
    client.publish(topic("Vitals", firmware="14"), vsew.vitals(head=bytes(8)))
    assert [message.topic for message in client.wait()] == [topic("Settings", firmware="14")]
    (stored,) = rig.client(broker, topic("Settings", firmware="14")).wait()
    assert stored.retain and stored.payload == vsew.header(0x0F, 0x14) + SETTINGS_BODY


def test_forced_topics_go_by_the_header(rig, broker, client):
    daemon = start(rig, broker, 'publish_topic = "out/a"; subscribe_topic = "in/a";' + RECORD)
    assert client.wait("in/a")[0].payload == vsew.header(0x0F) + SETTINGS_BODY
    sound = vsew.vitals(head=vsew.header(0x0A, model=b"NS4"))
    send(client, [sound, sound, vsew.vitals(head=bytes(8)), vsew.vitals()[:-1], b"x" * 300000,
                  vsew.vitals(temp=30), vsew.data(time.time(), 0, [(0,)], 0x2002)], to="out/a")
    device = wait_count(daemon, "frames", 1)
    assert values(device)["temp"] == 30
    assert (device["drops"]["corrupt"], device["drops"]["sound_meter"]) == (3, 2)
    assert daemon.log().count("NSRTW") == 1
    assert "Instrument Manager" in device["problem"]


def test_a_changed_client_id_no_longer_hears_the_old_one(rig, broker, client):
    daemon = start(rig, broker)
    daemon.reload(config(broker, 'client_id = "other";'))
    daemon.wait_links()
    client.publish(topic("Vitals"), vsew.vitals())
    assert wait_count(daemon, "foreign", 1, "drops")["counters"]["rows"] == 0


def test_b5_input_resumes_after_the_broker_forgets(rig, broker, client):
    daemon = start(rig, broker)
    broker.restart()
    rig.client(broker).publish(topic("Vitals"), vsew.vitals(), retain=True)
    wait_count(daemon, "vitals", 1)


@pytest.mark.parametrize("device, message", [
    ("", "client_id is missing"),
    ('client_id = "a/b";', "may not contain"),
    ('publish_topic = "a/#";', "without + or #"),
    ('publish_topic = "a";' + RECORD, "client_id is missing"),
    ('client_id = "a"; record = { channels = ["acc_x_rsm"]; };', '"acc_x_rms"'),
    ('client_id = "a"; record = { channels = ["acc_x", "vel_y"]; };', "together with"),
    ('client_id = "a"; record = { channels = ["acc_x"]; interval = 2; };', "no effect"),
    ('client_id = "a"; record = { channels = ["acc_x_max"]; trigger = 2; };', "no effect"),
    ('client_id = "a"; record = { channels = ["acc_x_max"]; interval = 0.3; };', "0.250"),
])
def test_mistakes_are_named(rig, device, message):
    (path := rig.path("config")).write_text(config(rig.broker(start=False), device))
    done = sensorgw("check", "-c", path, check=False)
    assert done.returncode == 78 and message in done.stdout + done.stderr


def test_an_emulated_device_needs_only_a_broker(rig, broker, client):
    daemon = start(rig, broker, "emulate = true;", BEANAIR)
    stream = parse_stream(client.wait(STREAMING)[0].payload)
    assert stream.rate == 1000 and 900 < stream.rows[0][0] < 1100
    assert "temp" in values(daemon.wait_device("floor"))


@pytest.mark.parametrize("keys, options", [
    ("", []),
    ('publish_topic = "x";', ["--publish-topic", "x"]),
    ('subscribe_topic = "y";', ["--subscribe-topic", "y"]),
    ('publish_topic = "x"; subscribe_topic = "x";',
     ["--publish-topic", "x", "--subscribe-topic", "x"]),
])
def test_the_emulator_obeys_settings(rig, broker, keys, options):
    daemon = start(rig, broker, keys + """client_id = "CI0042";
        record = { channels = ["vel_y_max"]; interval = 0.125; };""")
    rig.command("emulate", "vsew", "--broker", broker.url, "--velocity", "--every", 0.2, *options)
    device = daemon.wait_device("floor", lambda device: values(device).get("vel_y_max"))
    assert 1 < values(device)["vel_y_max"] < 10 and device["drops"]["corrupt"] == 0


def test_a_misbehaving_emulator_costs_no_frame_and_doubles_none(rig, broker):
    daemon = start(rig, broker)
    listener = rig.client(broker, topic("Data"))
    emulator = rig.command("emulate", "vsew", "--broker", broker.url, "--manifest", "416D",
                           "--history", 3600, "--every", 0.2, "--noise", 20, "--replay", 20,
                           "--reset-every", 1, "--silence-after", 0.3, "--silence-for", 0.5)
    wait_count(daemon, "repeated_frames", 7200)
    assert emulator.stop() == 0
    listener.publish(topic("Data"), b"the end")
    listener.wait(where=lambda message: message.payload == b"the end")
    whole = [(*struct.unpack_from("<I24xI", m.payload, 16), len(m.payload))
             for m in listener.on() if len(m.payload) >= 48]
    frames = max(first + count // 6 for first, count, size in whole if size == 48 + 4 * count)
    device = wait_count(daemon, "frames", frames)
    assert device["counters"]["frames"] == frames >= 3599
    assert device["drops"]["corrupt"] > 0 and device["drops"]["gaps"] == 0


@pytest.mark.parametrize("option, value", [("--manifest", "C001"), ("--interval", "2"),
                                           ("--client-id", "a+b")])
def test_the_emulator_refuses_what_it_cannot_do(option, value):
    done = sensorgw("emulate", "vsew", option, value, check=False)
    assert done.returncode == 64 and option in done.stderr
