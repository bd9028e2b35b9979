"""The monitor in the real daemon, on records that a VSEW uploads as fast as it can."""

import json
import signal
import time

import numpy as np

from rig import vsew, wilow
from rig.base import free_port
from rig.browser import Browser
from rig.ecloud import GROUP, Agent
from rig.modbus import Connection
from rig.view import Web

RATE = 256


def config(broker, monitor="learn = 4;", keys="", more=""):
    return f"""brokers = ({{ name = "b"; url = "{broker.url}"; }});
        devices = ({{ name = "m"; type = "vsew"; broker = "b"; client_id = "CI0042";
                      stale_after = 600; monitor = {{ {monitor} }}; {keys} }}); {more}"""


class Machine:
    """Its records follow each other from two minutes ago."""

    def __init__(self, rig, broker, *arguments, **options):
        self.daemon = rig.daemon(config(broker, *arguments, **options))
        self.daemon.wait_links()
        self.client = rig.client(broker)
        self.time = int(time.time()) - 120

    def run(self, seconds, db=0):
        """Returns the device's status once it has all the rows."""
        tone = 10 ** (db / 20) * np.sin(2 * np.pi * 24 * np.arange(RATE * seconds) / RATE)
        self.daemon.wait_links()
        before = self.daemon.device("m")["counters"]["rows"]
        vsew.send(self.client, vsew.record(self.time, [(0, a, vsew.G) for a in tone], rate=RATE))
        self.time += seconds
        return self.daemon.wait_device("m", lambda m: m["counters"]["rows"] >= before + tone.size)


def value(device, channel):
    return device["channels"].get(channel, {}).get("value")


def test_it_learns_across_a_restart_and_then_explains_a_warning(rig, broker):
    machine = Machine(rig, broker)
    daemon = machine.daemon
    assert value(machine.run(2), "change") is None
    daemon.restart()
    assert "learning: 50 %" in daemon.cli("status").stdout
    assert machine.run(2)["monitor"]["state"] == "watching"
    daemon.wait_status(lambda status: status["state"]["counters"]["writes"] == 1)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    since = time.strftime("%FT%TZ", time.gmtime(machine.time))
    device = machine.run(3, db=8)
    text = f"warning since {since}: the y axis at 16 to 32 Hz is 8.0 dB above its baseline"
    assert (value(device, "alarm"), round(value(device, "change"))) == (1, 8)
    assert daemon.log().count(text) == 1 and text in daemon.cli("status").stdout
    assert device["monitor"]["bands"]["y"][1] - device["monitor"]["baseline"]["y"][1] > 7.8
    assert daemon.status()["state"]["counters"]["writes"] == 0

    assert daemon.reload(config(broker, "learn = 4; hold = 7;")) is None
    device = machine.run(1, db=8)
    assert (value(device, "alarm"), device["monitor"]["since"]) == (1, since)


def test_status_says_why_learning_stands_still(rig, broker):
    machine = Machine(rig, broker, "running_above = 0.1;")
    for db, is_paused in [(0, True), (10, False)]:
        machine.run(1, db)
        assert ("paused until" in machine.daemon.cli("status").stdout) == is_paused


def test_a_warning_reaches_the_viewers(rig, broker):
    machine = Machine(rig, broker)
    machine.run(4)
    cause = machine.run(3, db=8)["monitor"]["cause"]
    line = machine.daemon.cli("watch", "--count", "1").stdout.splitlines()[0]
    assert cause in line and " running=1 change=" in line and " alarm=1" in line
    web = Web.of(rig, machine.daemon)
    page = rig.keep(Browser(rig.path("browser"))).open(web.url, width=360, height=740)
    page.wait_text(".machine.warn", cause)
    assert "Warning\nm" in page.text("#summary")
    samples = web.metrics()
    for channel, unit in [("alarm", ""), ("running", ""), ("change", "dB"), ("vel_rms", "mm/s")]:
        assert samples[f'sensorgw_device_value{{device="m",channel="{channel}",unit="{unit}"}}'] > 0
    machine.daemon.stop()
    page.wait_text("#notice", "The daemon is away")
    assert page.text(".machine") == ""


def test_a_warning_reaches_every_output(rig, broker):
    cloud, port = rig.keep(Agent(rig, broker)), free_port()
    virtual = wilow.Wilow(rig.client(broker, "#"))
    machine = Machine(rig, broker, more=f"""
        ecloud = {{ broker = "b"; group_id = "{GROUP}"; }};
        beanair = {{ broker = "b"; devices = ({{ source = "m"; mac = "{wilow.MAC}"; mode = "ldc";
                                                 cycle = 1; channels = ("alarm"); }}); }};
        modbus = {{ tcp = {{ listen = "127.0.0.1"; port = {port}; }}; integers = ({{ address = 3000;
            source = "m"; channels = ("alarm", "running", {{ name = "change"; scale = 10; }});
        }}); }};""")
    master = rig.keep(Connection(port))
    machine.run(4)
    assert master.read(3002, 3) == [0, 1, 0x8000]
    machine.run(3, db=8)
    assert master.read(3002, 3) == [1, 1, 80]
    cloud.wait_value("m_alarm", lambda level: level == 1)
    virtual.data(value=1000)


def test_a_changed_window_says_so_until_the_machine_is_learned_again(rig, broker):
    machine = Machine(rig, broker, "learn = 0;")
    daemon = machine.daemon
    assert machine.run(1)["monitor"]["state"] == "idle"
    assert "no baseline to widen" in daemon.cli("learn", "m", "--more", check=False).stderr
    assert 'did you mean "m"' in daemon.cli("learn", "mm", check=False).stderr
    daemon.cli("learn", "m", "--seconds", "2")
    assert abs(value(machine.run(3), "change")) < 0.1
    assert daemon.reload(config(broker, "learn = 0;", "vibration = { window = 2; };")) is None
    device = machine.run(2)
    assert "in windows of 1 s" in device["problem"] and value(device, "alarm") is None
    daemon.cli("learn", "m", "--seconds", "2")
    device = machine.run(4)
    assert (device["problem"], value(device, "alarm")) == (None, 0)


def test_a_damaged_baseline_is_reported_and_not_used(rig, broker):
    machine = Machine(rig, broker)
    machine.run(4)
    machine.daemon.stop()
    path = machine.daemon.state_dir / "state" / "monitor.m.json"
    document = json.loads(path.read_text())
    del document["content"]["baseline"]["y"][2:]
    path.write_text(json.dumps(document))
    machine.daemon.start()
    assert machine.run(1)["monitor"]["learned_s"] == 1
    assert "the stored baseline is damaged" in machine.daemon.log()


def test_mistakes_name_their_remedy(rig):
    daemon = rig.daemon("", start=False)
    for keys, remedy in [
        ("monitor = { };", "add limits"),
        ('monitor = { limits = ({ channel = "tmep"; alarm = 1; }); };', 'did you mean "temp"'),
        ('monitor = { limits = ({ channel = "alarm"; alarm = 1; }); };', "that is measured"),
        ('monitor = { limits = ({ channel = "temp"; }); };', "add warning, alarm or both"),
        ('mode = "2khz"; monitor = { warning_db = 15; };', "raise alarm_db"),
        ('vibration = { machine = "large-rigid"; zone_limits = [1, 2, 3]; };', "keep one"),
    ]:
        daemon.configure(f'devices = ({{ name = "c"; type = "ciss"; emulate = true; {keys} }});')
        done = daemon.cli("check", check=False)
        assert done.returncode == 78 and remedy in done.stderr, done.stderr
