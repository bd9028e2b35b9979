"""What a virtual Wilow sends in each mode, as software for real ones sees it."""

import math
import struct
import time

import pytest

from rig import wilow as w
from rig.base import sensorgw
from rig.ciss import row_number
from rig.wilow import MAC, Site, Wilow

OTHER = "0200000000000002"
SECOND_WILOW = f', {{ source = "pump"; mac = "{OTHER}"; }}'


def numbers(rows):
    return [row_number(x, y) for _, x, y in rows]


def knock(number):
    return (number % 1000, -3500 if number == 1000 else 20, 1000)


def test_every_profile_comes_on_connecting_and_on_request(rig, broker):
    site = Site(rig, broker, login='username = "gw"; password = "hunter2";')
    wilow = site.wilow
    general = wilow.ask(w.GENERAL)
    profiles = wilow.profiles()
    assert general.mac.hex() == MAC and general.capability == 7
    assert bytes(p.id >> 8 or p.id for p in profiles) == general.ids[:general.count]
    assert {p.id for p in profiles} == set(w.PROFILES)
    daq = wilow.profile(w.DAQ)
    assert (daq.mode, daq.options, daq.rate, daq.max_rate, daq.ageing) == (3, 0x26, 2000, 2000, 0)
    assert [p.text for p in wilow.profiles(id=w.TOPIC)] == [
        f"{MAC}/{name}" for name in ("STREAMING", "SENSOR/0", "SENSOR/1", "SENSOR/2")]
    assert wilow.profile(w.STATUS).state == 8
    assert wilow.profile(w.BROKER).port == broker.port
    assert wilow.profile(w.LOGIN).has_password
    assert not any(b"hunter2" in message.payload for message in site.client.messages)
    site.daemon.kill()
    assert site.client.wait(f"{MAC}/LWT")[0].payload == b"DEAD"


def test_rows_pass_exactly_and_a_stop_sends_the_last(rig, broker):
    site = Site(rig, broker)
    site.feed(2064)
    site.daemon.stop()
    assert numbers(site.wilow.rows(2064)) == list(range(2064))
    assert all(abs(frame.time - frame.arrival) < 10 for frame in site.wilow.data())
    assert not [path for path in site.daemon.state_dir.rglob("*") if MAC in path.name]


def test_one_wilows_settings_leave_another_alone(rig, broker):
    def row(number):
        return number % 10000, round(1000 * math.sin(2 * math.pi * 0.23 * number)), 1000

    site = Site(rig, broker, more=SECOND_WILOW, row=row)
    wilow, other = site.wilow, Wilow(site.client, OTHER)
    assert wilow.set(w.daq(w.STREAMING, w.TX | w.CONTINUOUS, rate=9000)).rate == 2000
    assert wilow.set(w.daq(w.STREAMING, w.TX | w.CONTINUOUS, rate=500)).rate == 500
    assert wilow.set(w.channel(0, calibration=(0.5, -2)), channel=0).status == 3
    assert wilow.set(w.channel(1, enabled=False), channel=1).status == 0
    site.feed(4000)
    rows = wilow.rows(900, rate=500, bitmap=5)
    assert {z for z, _ in rows} == {-1500}
    assert sorted(abs(y) for _, y in rows)[700] <= 2, "460 Hz must not come back as 40 Hz"
    assert other.rows(4000) == [(z, x, y) for x, y, z in map(row, range(4000))]


def test_ldc_with_scale_tx_ratio_and_math(rig, broker):
    site = Site(rig, broker, 'mode = "ldc"; tx_ratio = 3; math_ratio = 3; '
                'channels = ("acc_x", { name = "acc_z"; scale = 0.5; });')
    site.run()
    results = {frame.result: frame for frame in site.wilow.data(3, kind=5, channel=0)[:3]}
    readings = site.wilow.data(3, kind=1, channel=0)[:3]
    values = [reading.value for reading in readings]
    assert readings[0].time < readings[1].time < readings[2].time <= readings[0].arrival + 0.1
    assert [results[1].value, results[2].value] == [max(values), min(values)]
    assert (results[3].value, results[3].start, results[3].end) == (
        round(sum(values) / 3), readings[0].time, readings[2].time)
    assert {reading.value for reading in site.wilow.data(3, kind=1, channel=1)} == {500}


def test_an_alarm_starts_goes_on_and_ends(rig, broker):
    level = [0]
    site = Site(rig, broker, 'channels = ["acc_x"];', row=lambda _: (level[0], 0, 0))
    profile = site.wilow.set(w.channel(0, alarms=(2, 1, -1, -2)))
    assert (profile.h1, profile.h2, profile.l1, profile.l2) == (2, 1, -1, -2)
    site.wilow.set(w.daq(w.ALARM, cycle=1))
    site.run()
    for level[0], state in ((0, 0), (-1500, 2), (900, 3)):
        site.wilow.data(kind=2, alarm=state, value=level[0])
    assert [frame.value for frame in site.wilow.data(alarm=1)] == [-1500]


def test_one_shot_ends_in_math_and_commissioning(rig, broker):
    site = Site(rig, broker, row=knock)
    site.wilow.set(w.clock(-90, "time.example"))
    site.wilow.set(w.daq(w.STREAMING, w.TX | w.ONE_SHOT, rate=2000, duration=1))
    site.run()
    [result] = site.wilow.data(kind=7)
    rows, y = site.wilow.rows(1), result.channels[2]
    assert rows == [(z, x, y) for x, y, z in map(knock, range(len(rows)))] and len(rows) <= 2000
    assert (result.of, result.rate, result.duration, result.bitmap) == (3, 2000, 1, 7)
    assert result.start == pytest.approx(site.wilow.data(kind=3)[0].start - 5400, abs=0.002)
    assert (y.min, y.max, y.average) == (-3500, 20, 18) and y.min_index >= 1000
    site.wilow.profile(w.DAQ, mode=w.COMMISSIONING)


def test_bursts_repeat(rig, broker):
    site = Site(rig, broker, 'mode = "burst"; rate = 100; cycle = 2; duration = 1;')
    site.run()
    first, second = site.wilow.data(2, kind=7)[:2]
    assert second.start - first.start > 1.9 and first.end - first.start == pytest.approx(1)
    assert {(f.rate, f.cycle, f.duration) for f in site.wilow.data()} == {(100, 2, 1)}


def test_set_and_shock_start_at_the_row_that_sets_them_off(rig, broker):
    site = Site(rig, broker, row=lambda number: knock(number % 4000))
    wilow = site.wilow
    wilow.set(w.channel(2, alarms=(4, 3, -3, -4)))
    wilow.set(w.daq(w.SET, rate=2000, duration=1, cycle=60))
    site.feed(4000)
    wilow.data(kind=7, of=6)
    frames = wilow.data(kind=6)
    assert frames[0].rows[0] == (1000, 0, -3500)
    assert [frame.alarm for frame in frames] == [1] + [2] * (len(frames) - 2) + [3]

    assert wilow.set(w.shock(4, 1600, 2850)).threshold == 2850
    wilow.set(w.daq(w.SHOCK, rate=400, duration=1, cycle=20))
    site.feed(4000)
    wilow.data(kind=7, of=4)
    assert {(f.rate, f.source, f.x, f.y, f.z) for f in wilow.data(kind=4)} == {
        (400, 2, 0, -3500, 1000)}


def test_an_update_follows_each_set_event_and_none_falls_inside(rig, broker):
    site = Site(rig, broker, 'mode = "set"; duration = 2; diagnostic_ratio = 1; '
                'channels = ({ name = "acc_x"; alarm = [4, 3, -3, -4]; });',
                row=lambda _: (3500, 0, 0))
    site.run()
    site.wilow.data(2, kind=6, alarm=3)
    marks = [(frame.index, " (.)"[frame.alarm]) for frame in site.wilow.data(kind=6)]
    marks += [(update.index, "U") for update in site.wilow.updates()]
    story = "".join(mark for _, mark in sorted(marks)).replace(".", "")
    assert "()U" in story and ")(" not in story and "(U" not in story


def test_a_tx_ratio_above_the_maximum_is_clamped(rig, broker):
    profile = Site(rig, broker).wilow.set(w.daq(w.ALARM, cycle=1, tx_ratio=14))
    assert (profile.mode, profile.tx_ratio, profile.max_tx_ratio) == (w.ALARM, 9, 9)


def test_a_wilows_old_stream_keeps_its_times(rig, broker):
    client = rig.client(broker, f"{MAC}/#", f"{OTHER}/#")
    rig.daemon(f"""
        brokers = ({{ name = "plant"; url = "{broker.url}"; }});
        devices = ({{ name = "bridge"; type = "beanair"; broker = "plant";
                      mac = "F4B85E00A4760000"; }});
        beanair = {{ broker = "plant"; devices = (
            {{ source = "bridge"; mac = "{MAC}"; }},
            {{ source = "bridge"; mac = "{OTHER}"; mode = "ldc"; cycle = 10; }}); }};
        """).wait_links()
    start = int(time.time()) - 7200
    for sequence in range(3):
        header = struct.pack("<BBIHHI3sH6xH2x", 1, 3, start, 250, 5, 7, w.three(sequence), 110,
                             110 if sequence else 0)
        client.publish("F4B85E00A4760000/STREAMING",
                       header + b"".join(3 * w.three(110 * sequence + i) for i in range(110)))
    assert Wilow(client).rows(330) == [(i, i, i) for i in range(330)]
    assert all(frame.time == pytest.approx(start + 0.25 + frame.rows[0][0] / 5, abs=0.001)
               for frame in Wilow(client).data())
    readings = Wilow(client, OTHER).data(7, channel=0)
    assert [reading.time - start for reading in readings] == list(range(0, 70, 10))


def test_a_reload_disturbs_only_what_changed(rig, broker):
    site = Site(rig, broker, more=SECOND_WILOW)
    site.run()
    site.wilow.rows(500)
    ldc = SECOND_WILOW.replace("; }", '; mode = "ldc"; }')
    assert site.daemon.reload(site.config(more=ldc)) is None
    Wilow(site.client, OTHER).data(kind=1)
    arrived = numbers(site.wilow.rows(site.sensor.sent + 500))
    assert arrived == list(range(len(arrived)))
    assert len(site.wilow.profiles(id=w.GENERAL)) == 1


@pytest.mark.parametrize("items, words", [
    ('{ source = "pump"; mac = "02:00:00:00:00:00:00:aa"; }', "its own output"),
    (f'{{ source = "pump"; mac = "{MAC}"; }}, {{ source = "pump"; mac = "{MAC}"; }}', "mac"),
    ('{ source = "pump"; mac = "FFFFFFFF00000000"; }', "every device"),
    (f'{{ source = "room"; mac = "{MAC}"; }}', "none of the default channels"),
    (f'{{ source = "pump"; mac = "{MAC}"; channels = ["acc_zz"]; }}', "did you mean"),
    (f'{{ source = "pump"; mac = "{MAC}"; mode = "burst"; duration = 9; }}', "longer cycle"),
    (f'{{ source = "pump"; mac = "{MAC}"; channels = ({{ name = "acc_z"; alarm = [1, 2, 3, 4]; }});'
     "}", "highest to lowest"),
])
def test_mistakes_in_the_file(rig, items, words):
    (path := rig.path("conf")).write_text(f"""
        brokers = ({{ name = "a"; url = "mqtt://127.0.0.1"; }},
                   {{ name = "b"; url = "mqtt://LOCALHOST:1883"; }});
        devices = ({{ name = "pump"; type = "ciss"; mode = "2khz"; emulate = true; }},
                   {{ name = "room"; type = "ciss"; mode = "events"; emulate = true; }},
                   {{ name = "in"; type = "beanair"; broker = "b"; mac = "02000000000000AA"; }});
        beanair = {{ broker = "a"; devices = ({items}); }};""")
    done = sensorgw("check", "-c", path, check=False)
    assert done.returncode == 78 and f"{path}:7:" in done.stderr and words in done.stderr


def test_the_emulator_feeds_its_source_with_data_and_diagnostics(rig, broker):
    wilow = Wilow(rig.client(broker, f"{MAC}/#"))
    rig.daemon(f"""
        brokers = ({{ name = "plant"; url = "{broker.url}"; }});
        devices = ({{ name = "bridge"; type = "beanair"; broker = "plant"; emulate = true;
                      mac = "F4B85E00A4760000"; }});
        beanair = {{ broker = "plant";
                     devices = ({{ source = "bridge"; mac = "{MAC}"; diagnostic_ratio = 1; }});
        }};""")
    gravity = [z for z, _, _ in wilow.rows(500, rate=500)]
    assert sum(gravity) / len(gravity) == pytest.approx(1000, abs=10) and max(gravity) > 1020
    wilow.forget()
    diagnostic = wilow.updates(3, part=0, states=[3, 3, 3])[-1]
    assert 45 < diagnostic.half_celsius < 62 and 3700 < diagnostic.battery < 4100
    assert diagnostic.free == 200 and abs(diagnostic.time - diagnostic.arrival) < 10


def test_the_emulator_misbehaves_on_request(rig, broker):
    client = rig.client(broker, "#")
    rig.command("emulate", "beanair", "--broker", broker.url, "--mac", MAC, "--channels", 5,
                "--noise", 0.3, "--replay", 0.3, "--gaps", 0.3, "--reset", 2, "--silence", 3)
    client.wait(f"{MAC}/STREAMING", where=lambda message: len(message.payload) < 29)
    Wilow(client).profiles(2, id=w.GENERAL)
    whole = client.wait(f"{MAC}/STREAMING", 35, lambda message: len(message.payload) > 29)
    frames = [w.parse_data(message.payload) for message in whole]
    steps = {b.sequence - a.sequence for a, b in zip(frames, frames[1:]) if a.start == b.start}
    assert 0 in steps and max(steps) > 1 and {frame.bitmap for frame in frames} == {31}
    client.wait(f"{MAC}/STREAMING", where=lambda message: len(message.payload) > 29 and
                w.parse_data(message.payload).start > frames[0].start + 5)
