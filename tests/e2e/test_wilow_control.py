"""OTACs: what a virtual Wilow obeys, refuses and remembers."""

import socket
import subprocess
import time

import pytest

from rig import wilow as w
from rig.base import TIMEOUT, free_port, wait_for
from rig.ciss import row_number
from rig.wilow import MAC, Site, Wilow

FULL = 'remote_control = "full";'
LDC = w.daq(w.LDC, cycle=7)


def all_profiles(wilow):
    wilow.ask(w.GENERAL)
    return [{**vars(profile), "index": 0, "arrival": 0} for profile in wilow.profiles()]


def test_a_bad_otac_changes_nothing_and_is_counted_and_logged(rig, broker):
    rig.client(broker).publish(f"{MAC}/OTAC", w.otac(LDC), retain=True)
    site = Site(rig, broker)
    wilow = site.wilow
    before = all_profiles(wilow)
    for payload in (w.otac(LDC)[:-1], w.otac(LDC[:9]), w.otac(b"\x77"), b"\2",
                    w.otac(LDC, "03" * 8)):
        site.client.publish(f"{MAC}/OTAC", payload)
    out_of_range = [
        w.daq(9), w.daq(w.LDC), w.daq(w.STREAMING, rate=10),
        w.daq(w.STREAMING, w.TX | w.CONTINUOUS), w.daq(w.SET, rate=10),
        w.daq(w.STREAMING, w.TX | w.BURST, rate=10, duration=5, cycle=4),
        w.system(power=2), w.system(power=3), w.shock(3, 100, 1000), w.shock(2, 100, 2001),
        w.channel(3), w.channel(0, False, alarms=(1, 2, -1, -2)),
        w.channel(0, calibration=(float("nan"), 1)), w.clock(900, "a"), w.logger(7, 7),
        w.mqtt_topic(0, "a/#"), w.mqtt_topic(250, f"{MAC}/OTAC"),
        w.mqtt_topic(250, "F4B85E00A4760000/STREAMING"), w.mqtt_otac_topic("#"),
    ]
    wilow.send(*out_of_range)
    wilow.send(w.mqtt_broker(broker.port), w.mqtt_login("a", "b"), w.mqtt_client("c"), w.MQTT_STOP)
    assert all_profiles(wilow) == before
    report = site.report()
    assert [report["drops"][f"otacs_{kind}"] for kind in
            ("retained", "malformed", "out_of_range", "forbidden")] == [1, 4, len(out_of_range), 4]
    assert report["counters"]["otacs_for_others"] == 1
    for reason in ("retained", "cycle must be 1 s or more", 'needs remote_control = "full"'):
        assert reason in site.daemon.log()


# As the vendor's document prints them, after the MAC, with what the answering profile must say.
EXAMPLES = [
    ("1710030d0000002c0100000a000019000000000000000000",
     dict(mode=w.STREAMING, options=w.BURST | w.LOG, cycle=300, duration=10, rate=25)),
    ("17100221000000100e000500000000000000000000000000",
     dict(mode=w.LDC, options=w.TX | w.LOG, cycle=3600, tx_ratio=5)),
    ("1710032600000000000000000000f40100000000ffff0000",
     dict(options=w.TX | w.STORE | w.CONTINUOUS, rate=500, ageing=65535)),
    ("17100540000000201c00003c000064000000000000000000",
     dict(mode=w.SET, options=w.STAND_ALONE, cycle=7200, duration=60, rate=100)),
    ("171006210000001400000007000090010000000000000000",
     dict(mode=w.SHOCK, cycle=20, duration=7, rate=400)),
    ("0d42100040060000d00700000000", dict(range=16, rate=1600, threshold=2000)),
    ("0d42040064000000220b00000000", dict(range=4, rate=100, threshold=2850)),
    ("2b820403cdcc5441e17a1c4166660ac1e17ad6c1" + "00" * 24,
     dict(channel=4, h1=pytest.approx(13.3), l2=pytest.approx(-26.81), ratio=1)),
    ("2e913c0000000000007b0001000000000f74696d652e676f6f676c652e636f6d" + "00" * 15,
     dict(zone=60, port=123, text="time.google.com")),
    ("05d001010000", dict(strategy=1, status=0x11)),
    ("029002", dict(state=2)),
    ("06210003041900", dict(status=0, power=0x13, diagnostic=4, listen=25)),
    ("062103010a0000", dict(status=3, power=0x11, diagnostic=10)),
]


def test_it_takes_the_vendors_examples(rig, broker):
    site = Site(rig, broker, 'channels = ["acc_z", "acc_x", "acc_y", "acc_x", "acc_y"];', FULL)
    for frame, fields in EXAMPLES:
        site.wilow.set(bytes.fromhex(frame)[1:], **fields)
        if fields.get("mode") == w.LDC:
            site.feed(16)  # for the download
    assert site.report()["counters"]["otacs"] == len(EXAMPLES)


def test_remote_control_none_only_reports(rig, broker):
    site = Site(rig, broker, group='remote_control = "none";')
    site.wilow.send(LDC, w.RESET, w.logger(2, 6))
    assert site.wilow.ask(w.DAQ).mode == w.STREAMING
    assert site.report()["drops"]["otacs_forbidden"] == 3


def test_the_lock_and_multicast(rig, broker):
    site = Site(rig, broker)
    wilow = site.wilow
    assert wilow.set(w.system(locked=True)).status == 3
    wilow.send(LDC, w.system(locked=True, diagnostic=9))
    assert wilow.ask(w.DAQ).mode == w.STREAMING and wilow.profile(w.SYSTEM).diagnostic == 1
    wilow.send(w.system(), mac="FF" * 8)
    wilow.send(LDC, mac="FFFFFFFF00000000")
    assert wilow.profile(w.DAQ, mode=w.LDC).cycle == 7


def test_a_sleeping_device_takes_otacs_when_it_listens(rig, broker):
    wilow = Site(rig, broker).wilow
    assert wilow.set(w.system(power=3, listen=2)).power == 0x13
    wilow.forget()
    sent = time.time()
    wilow.send(w.NO_MORE, LDC)
    changed = wilow.profile(w.DAQ, mode=w.LDC)
    assert changed.arrival - sent > 1.9 and wilow.profile(w.SYSTEM).index < changed.index


def test_changes_outlast_a_reset_and_a_restart_until_the_file_overrides_them(rig, broker):
    site = Site(rig, broker, 'mode = "ldc";')
    wilow = site.wilow
    for body in (w.daq(w.ALARM, cycle=7, tx_ratio=3), w.system(diagnostic=4), w.shock(8, 400, 900),
                 w.channel(1, alarms=(13.3, 9.78, -8.65, -26.81), calibration=(0.63, -2.5)),
                 w.clock(60, "time.example"), w.logger(3, 0),
                 w.mqtt_topic(1, 'a/"b"', retain=True)):
        wilow.set(body)
    before = all_profiles(wilow)
    for restart in (lambda: wilow.send(w.RESET), site.daemon.restart):
        wilow.forget()
        restart()
        wilow.profile(w.CLOCK)
        assert all_profiles(wilow) == before
    site.run()
    assert w.parse_data(site.client.wait('a/"b"')[0].payload).channel == 1
    assert rig.client(broker, "a/#").wait()[0].retain

    for keys, expected in (('mode = "ldc"; cycle = 30;', (w.ALARM, 30, 3)),
                           ('mode = "burst"; cycle = 30;', (w.STREAMING, 30, 1))):
        wilow.forget()
        site.daemon.reload(site.config(keys))
        daq = wilow.profile(w.DAQ)
        assert (daq.mode, daq.cycle, daq.tx_ratio) == expected
        assert wilow.profile(w.CHANNEL, channel=1).ratio == -2.5


def test_a_version_that_an_otac_has_told_is_kept(rig, broker):
    site = Site(rig, broker, group=FULL)
    site.wilow.forget()
    site.wilow.send(w.mqtt_client("Pump7", 20, 4))
    site.wilow.profile(w.CLIENT, text="Pump7")
    site.daemon.restart().wait_links()
    assert "(p5," in broker.log() and broker.log().count(" as Pump7 (p2, c1, k20)") == 2


def test_the_will_the_otac_topic_and_the_client_id(rig, broker):
    site = Site(rig, broker, group=FULL)
    wilow = site.wilow
    wilow.forget()
    wilow.send(w.mqtt_will("gone", "bye"), w.mqtt_client("Pump7", 20, 3))
    client = wilow.profile(w.CLIENT, text="Pump7")
    assert (client.keepalive, client.protocol, client.generated) == (20, 3, False)
    assert " as Pump7 (p1, c1, k20)" in broker.log()
    wilow.set(w.mqtt_otac_topic("all/OTAC"), text="all/OTAC")
    site.client.publish("all/OTAC", w.otac(LDC, "FF" * 8))
    wilow.profile(w.DAQ, mode=w.LDC)
    assert not site.client.on("gone") + site.client.on("+/LWT")
    site.daemon.kill()
    assert site.client.wait("gone")[0].payload == b"bye"


def test_it_keeps_off_the_topics_that_an_input_reads(rig, broker):
    site = Site(rig, broker)
    wilow = site.wilow
    wilow.set(w.mqtt_topic(250, "site/rows"), text="site/rows")
    wilow.forget()
    site.daemon.reload(site.config().replace("devices = (", """devices = (
        { name = "bridge"; type = "beanair"; broker = "plant"; mac = "F4B85E00A4760000";
          streaming_topic = "site/rows"; },""", 1))
    wilow.profile(w.TOPIC, text=f"{MAC}/STREAMING")
    wilow.send(w.mqtt_topic(0, "site/rows"))
    site.daemon.wait_log("an input of this gateway reads that topic")
    assert wilow.ask(w.TOPIC, channel=0).text == f"{MAC}/SENSOR/0"


def test_stop_and_start(rig, broker):
    site = Site(rig, broker, group=FULL)
    assert site.wilow.set(w.MQTT_STOP).state == 2
    site.feed(400)
    site.wait_count("drops", "frames_switched_off", 4)
    assert site.report()["state"] == "stopped" and not site.wilow.data(0)
    site.wilow.send(w.MQTT_START)
    site.wilow.profile(w.STATUS, state=8)
    site.feed(400)
    assert site.wilow.rows(400)[-1] == (1000, 799, 0)


def test_a_new_broker_is_kept_only_if_it_accepts_us(rig, broker):
    second = rig.broker(start=False)
    passwords = second.folder / "passwords"
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "gw", "s3cret"], check=True)
    port = second.listen(settings=f"password_file {passwords}")
    moved = Wilow(rig.client(second.start(), "#"))
    site = Site(rig, broker, group=FULL)
    wilow = site.wilow
    site.run()
    for attempt, bodies in enumerate([[w.mqtt_broker(free_port())],
                                      [w.mqtt_login("gw", "wrong"), w.mqtt_broker(port)]], 1):
        profiles = len(wilow.profiles(id=w.CLOCK))
        wilow.send(*bodies, wait=False)
        site.wait_count("drops", "connections_rolled_back", attempt)
        wilow.profiles(profiles + 1, id=w.CLOCK)
        assert wilow.profile(w.BROKER).port == broker.port
    wilow.send(w.mqtt_login("gw", "s3cret"), w.mqtt_broker(port), wait=False)
    assert moved.profile(w.BROKER).port == port
    rows = moved.rows(100) + wilow.rows(100)
    arrived = {row_number(x, y) for _, x, y in rows}
    assert arrived == set(range(len(arrived)))
    assert "s3cret" not in site.daemon.log() + str(site.daemon.status())

    moved.forget()
    site.daemon.restart()
    assert moved.profile(w.LOGIN).text == "gw"
    wilow.forget()
    site.daemon.reload(site.config())
    assert wilow.profile(w.BROKER).port == broker.port, "without full control it comes home"


def test_the_configured_login_goes_to_no_other_broker(rig, broker):
    site = Site(rig, broker, group=FULL, login='username = "gw1"; password = "s3cret";')
    with socket.create_server(("127.0.0.1", free_port())) as stranger:
        stranger.settimeout(TIMEOUT)
        site.wilow.forget()
        site.wilow.send(w.mqtt_broker(stranger.getsockname()[1]))
        with stranger.accept()[0] as connection:
            connect = connection.recv(1000)
    assert connect.endswith(b"DEAD") and b"s3cret" not in connect, "the will is its last field"
    assert site.wilow.profile(w.LOGIN).text == "gw1"
    site.wilow.set(w.mqtt_broker(broker.port))
    assert site.wilow.profile(w.LOGIN).has_password


def outage(site, proxy, rows, then=lambda: None):
    """Returns the numbers that arrive of `rows` read in an outage, and of 400 after it."""
    first = site.sensor.sent
    site.wilow.forget()
    proxy.down()
    site.wait_report(lambda report: report["state"] == "offline")
    site.feed(rows)
    then()
    proxy.up()
    site.wait_report(lambda report: report["state"] == "online")
    site.feed(400)
    wait_for(lambda: site.wilow.rows(1)[-1][1] == site.sensor.sent - 1, "the last row")
    return sorted({x - first for _, x, _ in site.wilow.rows(1) if x >= first})


def test_store_and_forward_and_its_ageing(rig, broker):
    proxy = rig.proxy(broker.port)
    site = Site(rig, broker, url=proxy.url)
    assert outage(site, proxy, 800) == list(range(1200))
    site.wilow.set(w.daq(w.STREAMING, w.TX | w.CONTINUOUS, rate=2000))
    assert outage(site, proxy, 800)[0] > 700
    assert site.report()["drops"]["frames_offline"] >= 7
    site.wilow.set(w.daq(w.STREAMING, w.TX | w.STORE | w.CONTINUOUS, rate=2000, ageing=1500))
    assert outage(site, proxy, 800, then=lambda: time.sleep(2.5))[0] == 800


def test_sensorgw_send_drives_it(rig, broker):
    site = Site(rig, broker)
    wilow = site.wilow
    site.daemon.cli("send", MAC, "channel", "--channel", "acc_x", "--ratio", 2, "--offset", 0.5)
    assert wilow.profile(w.CHANNEL, channel=1, ratio=2).offset == 0.5
    site.daemon.cli("send", MAC, "streaming", "--rate", 2000, "--data", "log")
    wilow.profile(w.LOGGER, status=5)
    site.feed(800)
    site.daemon.cli("send", MAC, "download", "--erase", "--output", path := rig.path("csv"))
    header, *lines = [line.split(",") for line in path.read_text().splitlines()]
    assert [float(line[header.index("acc_x")]) for line in lines] == [
        (500 + 2 * i) / 1000 for i in range(800)]
    site.wait_report(lambda report: report["details"]["log_bytes"] == 0)
