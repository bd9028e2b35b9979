"""Commands for a Wilow wait until it listens, and change or destroy nothing but what they name."""

import struct

import pytest

from rig import wilow as w
from rig import wilow_device as frames
from rig.base import free_port, sensorgw, wait_for
from rig.modbus import Connection
from rig.wilow_device import MAC
from test_modbus_otac import low_duty_cycle, otac, send, streaming
from test_wilow_datalogger import DOWNLOAD_ERASE, download, numbers

START = 1526992678  # 2018-05-22T12:37:58
LIMITED = "10 02 2200 0000 010000 05 01 000000 f40100 640000 000000 ffff 0000"  # ratio 5, 500 Hz


class Sleeper:
    """A Wilow for which the broker keeps nothing: it misses what is sent while it sleeps."""

    def __init__(self, rig, broker, listen=60, locked=False, logger=(3, 4)):
        self.system = frames.system_profile(listen, locked)
        self.profiles = [frames.daq_profile(2, 20, tx_ratio=3), self.system,
                         frames.logger_profile(*logger), frames.clock_profile(60)]
        self.listens, self.taken, self.missed, self.files = not listen, [], [], []
        self.client = rig.client(broker, f"{MAC}/OTAC", on_message=self.hear)
        self.send = ["send", "--broker", broker.url, MAC]

    def hear(self, message):
        body = message.payload[9:].hex()
        if not self.listens:
            return self.missed.append(body)
        if body == "ad":
            return self.say("CREATE", *self.profiles)
        self.listens = body != "ac"
        self.taken.append(body)
        if body[:2] in ("d0", "92") and self.files:
            self.say("UPDATE", *self.files.pop(0))

    def say(self, topic, *payloads):
        for payload in payloads:
            self.client.publish(f"{MAC}/{topic}", payload, wait=False)

    def wake(self):
        """Once something was missed. Returns what it is then sent before it may sleep again."""
        wait_for(lambda: self.missed, "a message for the sleeper")
        assert self.missed == ["ad"]
        self.missed, self.taken, self.listens = [], [], True
        self.say("CREATE", self.system)
        wait_for(lambda: "ac" in self.taken, "leave to sleep")
        return self.taken[:-1]


@pytest.mark.parametrize("words, command", [
    ("erase-log", "d004060000"), ("stop-log", "d004070000"), ("reset --timeout 60", "ab")])
def test_a_command_waits_for_a_sleeper_and_keeps_its_strategy(rig, broker, words, command):
    wilow = Sleeper(rig, broker)
    sending = rig.command(*wilow.send, *words.split())
    assert wilow.wake() == [command] and sending.process.wait(20) == 0


def test_a_sleepers_download_has_its_zone_and_keeps_its_strategy(rig, broker):
    wilow = Sleeper(rig, broker)
    wilow.files = [[frames.log_first(0, START, 10, 40)], [frames.log_data(0, 1, [5, 6], 200)]]
    sending = rig.command(*wilow.send, "download", "--output", path := rig.path("csv"))
    assert wilow.wake()[0] == "d004010000" and sending.process.wait(20) == 0
    assert path.read_text().split()[1].startswith("0,2018-05-22T11:37:58")


def test_what_would_do_harm_or_nothing_is_not_sent(rig, broker):
    wilow = Sleeper(rig, broker)
    for words, status, reason in [("download --file 2 --erase", 64, "files before 2"),
                                  ("erase-log --timeout 1", 69, "not sent"),
                                  ("download --timeout 1", 69, "not sent")]:
        done = sensorgw(*wilow.send, *words.split(), check=False)
        assert done.returncode == status and reason in done.stderr
    assert "--when-full" in sensorgw(*wilow.send[:-1], "all", "erase-log", "--topic", f"{MAC}/OTAC",
                                     check=False).stderr
    wilow.listens, wilow.profiles[1] = True, frames.system_profile(locked=True)
    assert "locked" in sensorgw(*wilow.send, "erase-log", check=False).stderr
    assert set(wilow.missed) == {"ad"} and not wilow.taken


def test_an_armed_datalogger_is_empty_only_if_nothing_comes(rig, broker):
    wilow = Sleeper(rig, broker, listen=0, logger=(5, 2, 200))
    assert "is empty" in sensorgw(*wilow.send, "download", "--timeout", 2).stderr
    wait_for(lambda: len(wilow.taken) == 2, "the download to be cancelled")
    wilow.files = [[frames.log_first(0, START, 10, 40)], [frames.log_data(0, 1, [5, 6], 200)]]
    assert "Saved 1 rows" in sensorgw(*wilow.send, "download").stderr


def test_a_link_that_stalls_is_not_taken_for_an_empty_datalogger(rig, broker):
    class Stalling(Sleeper):
        def hear(self, message):
            super().hear(message)
            self.listens = not self.taken

    wilow = Stalling(rig, broker, listen=0, logger=(5, 2, 200))
    done = sensorgw(*wilow.send, "download", "--timeout", 2, check=False)
    assert done.returncode == 69 and "is empty" not in done.stderr


def test_a_download_that_misses_its_first_file_ends_before_the_erase(rig, broker):
    wilow = Sleeper(rig, broker, listen=0)
    wilow.files = [[frames.log_data(0, 1, [5, 6], 100), frames.log_first(1, START, 10, 140)],
                   [frames.log_data(1, 1, [5, 6], 200)]]
    assert sensorgw(*wilow.send, "download", "--erase", check=False).returncode == 65
    wait_for(lambda: len(wilow.taken) == 2, "the download to be cancelled")
    assert wilow.taken[1].startswith("d0")


def test_a_virtual_wilow_erases_no_file_that_was_not_downloaded(rig, broker):
    site = w.Site(rig, broker)
    for _ in range(2):
        site.wilow.set(w.daq(w.STREAMING, w.LOG | w.CONTINUOUS, rate=2000))
        site.feed(400)
    assert numbers(download(site.wilow, DOWNLOAD_ERASE, file=1)) == list(range(400, 800))
    assert numbers(download(site.wilow)) == list(range(800))


def test_a_virtual_wilows_csv_names_its_own_channels(rig, broker):
    site = w.Site(rig, broker, 'log = true; channels = ["ACC_X", "acc_y"];')
    site.feed(400)
    lines = site.daemon.cli("send", "pump", "download").stdout.split()
    assert lines[0] == "file,time,acc_x,acc_y,channel_2,channel_3,channel_4"
    assert lines[8].split(",")[2] == "0.007"


def gateway(rig, broker):
    port = free_port()
    daemon = rig.daemon(f'''brokers = ( {{ name = "b"; url = "{broker.url}"; }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{MAC}"; }} );
        modbus = {{ remote_control = "measurement"; tcp = {{ port = {port}; }};
                    devices = ( {{ id = 1; source = "w"; }} ); }};''')
    daemon.wait_links()
    return daemon, rig.keep(Connection(port))


def survey(ratio):
    return otac(struct.pack("<BBBII", 1, 0x23, 4, 1, ratio), MAC)


def test_a_modbus_otac_keeps_the_settings_of_a_wilow_that_had_not_told_them(rig, broker):
    wilow = Sleeper(rig, broker, listen=0)
    _, master = gateway(rig, broker)
    assert [send(master, survey(10)), send(master, low_duty_cycle(5, mac=MAC))] == [3, 0]
    wait_for(lambda: wilow.taken)
    assert send(master, otac(b"\2\x40\2\0", MAC)) == 0
    wait_for(lambda: wilow.taken[1:])
    assert wilow.taken == ["10 02 2200 0000 050000 03 000000 000000 000000 ffff 0000"
                           .replace(" ", ""), "210003072800"]


def test_a_wilow_that_never_answers_still_stores_and_forwards(rig, broker):
    wilow = Sleeper(rig, broker)
    assert send(gateway(rig, broker)[1], low_duty_cycle(5, mac=MAC)) == 0
    assert wait_for(lambda: wilow.missed[1:])[0].startswith("10022200")


def test_a_wilows_limits_and_lock_are_known_before_a_master_asks(rig, broker):
    wilow = Sleeper(rig, broker, listen=0)
    wilow.profiles[0] = frames.envelope(bytes.fromhex(LIMITED))
    daemon, master = gateway(rig, broker)
    wilow.say("SENSOR/0", frames.ldc(0, START, 1))
    daemon.wait_device("w", lambda device: device["counters"]["profiles"] == 4)
    assert [send(master, command) for command in (
        survey(6), survey(5), streaming(501, mac=MAC), streaming(500, mac=MAC))] == [3, 0, 3, 0]
    wilow.say("CREATE", frames.system_profile(locked=True))
    wait_for(lambda: send(master, survey(5)) == 1, "the lock to count")


def test_a_sleepers_limits_are_asked_for_when_it_listens(rig, broker):
    wilow = Sleeper(rig, broker)
    wilow.profiles[0] = frames.envelope(bytes.fromhex(LIMITED))
    daemon, master = gateway(rig, broker)
    wilow.say("SENSOR/0", frames.ldc(0, START, 1))
    wait_for(lambda: wilow.missed)
    wilow.listens = True
    wilow.say("CREATE", wilow.system)
    daemon.wait_device("w", lambda device: device["counters"]["profiles"] == 5)
    assert [send(master, survey(6)), send(master, survey(5))] == [3, 0]


def test_the_daemon_and_send_hold_commands_for_a_wilow_that_is_known_to_sleep(rig, broker):
    wilow = Sleeper(rig, broker)
    daemon, master = gateway(rig, broker)
    wilow.say("CREATE", *wilow.profiles)
    daemon.wait_device("w", lambda device: device["counters"]["profiles"] == 4)
    pause = otac(b"\1\x44\0\x0a\0", MAC)
    assert [send(master, survey(2)), send(master, pause)] == [0, 0]
    assert [body[:4] for body in wilow.wake()] == ["1001"]
    assert [body[:4] for body in wilow.wake()] == ["1002"], "the pause's end waits too"
    sending = rig.command("send", "-c", daemon.config_path, "w", "reset")
    assert wilow.wake() == ["ab"] and sending.process.wait(20) == 0
