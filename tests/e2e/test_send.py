"""`sensorgw send` and `sensorgw decode`, as commands."""

import json
import signal
import struct
import subprocess

import pytest

from rig import wilow_device as frames
from rig.base import SENSORGW, free_port, sensorgw
from rig.beanair import parse_stream
from rig.wilow_device import MAC

START = 1526992678  # 2018-05-22T12:37:58


def text(value, size=50):
    return (bytes([len(value)]) + value.encode().ljust(size, b"\0")).hex()


@pytest.mark.parametrize("words, otac", [
    ("streaming --rate 25 --duration 10 --cycle 300 --data log --store-forward off",
     "1710030d0000002c0100000a000019000000000000000000"),
    ("ldc --cycle 3600 --tx-ratio 5 --data both --store-forward off",
     "17100221000000100e000500000000000000000000000000"),
    ("streaming --rate 500", "1710032600000000000000000000f40100000000ffff0000"),
    ("set --rate 100 --duration 60 --cycle 7200 --data stand-alone --store-forward off",
     "17100540000000201c00003c000064000000000000000000"),
    ("shock --rate 400 --duration 7 --cycle 20 --data both --store-forward off",
     "171006210000001400000007000090010000000000000000"),
    ("system --led off --power sleep --listen 25 --diagnostic 4", "06210003041900"),
    ("system --lock on --diagnostic 10", "062103010a0000"),
    ("shock-sensor --range 16 --rate 1600 --threshold 2000", "0d42100040060000d00700000000"),
    ("channel --channel incl_y --alarms 13.3,9.78,-8.65,-26.81",
     "2b820403cdcc5441e17a1c4166660ac1e17ad6c1" + "00" * 24),
    ("clock --zone 60 --host time.google.com",
     "2e913c0000000000007b000100000000" + text("time.google.com", 30)),
    ("download", "05d001010000"),
    ("erase-log --when-full commission", "05d003060000"),
    ("ack --part first", "059201000001"),
    ("reset", "01ab"),
    ("no-more", "01ac"),
    ("mqtt-stop", "029002"),
    ("mqtt-client --client-id ab --protocol 3.1", "1e90033c000300" + text("ab", 23)),
    ("mqtt-broker --host 127.0.0.1", "3c90045b07007f000001" + text("")),
    ("mqtt-login --username me", "6a90050100" + text("me") + text("")),
    ("mqtt-will --new-topic w --qos 1", "6b9006010001" + text("w") + text("DEAD")),
    ("mqtt-topic --channel streaming --new-topic s --retain", "3a90070102fa0101" + text("s")),
    ("mqtt-otac-topic --new-topic o", "3790080100" + text("o")),
])
def test_otacs(words, otac):
    assert sensorgw("send", MAC, *words.split(), "--print").stdout == MAC.lower() + otac + "\n"


@pytest.mark.parametrize("words, message", [
    ("streming", "did you mean streaming"),
    ("ldc", "needs --cycle"),
    ("reset --rate 5", "has no use for --rate"),
    ("streaming --rate 5 --cycle 9", "--duration"),
    ("channel --channel acc_x --alarms 1,2,3,4", "highest to lowest"),
    ("mqtt-will --new-topic " + "x" * 51, "1 to 50"),
])
def test_mistakes(words, message):
    done = sensorgw("send", MAC, *words.split(), "--print", check=False)
    assert (done.returncode, done.stdout) == (64, "") and message in done.stderr


def test_devices_are_found_in_the_configuration(rig, broker):
    (path := rig.path("conf")).write_text(f'''
        brokers = ( {{ name = "b"; url = "{broker.url}"; }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{MAC}";
                      otac_topic = "hall/otac"; }},
                    {{ name = "c"; type = "ciss"; emulate = true; }} );
        beanair = {{ broker = "b"; devices = ( {{ source = "c"; mac = "0200000000000001"; }} ); }};
        ''')
    client = rig.client(broker, "#")
    for device in ("w", "c", "02:00:00:00:00:00:00:0a", "all"):
        sensorgw("send", device, "reset", "-c", path)
    assert [(m.topic, m.payload[:8].hex().upper()) for m in client.wait("#", 5)] == [
        ("hall/otac", MAC), ("0200000000000001/OTAC", "0200000000000001"),
        ("020000000000000A/OTAC", "020000000000000A"),
        ("hall/otac", "F" * 16), ("0200000000000001/OTAC", "F" * 16)]


def test_an_absent_broker_is_an_error():
    done = sensorgw("send", MAC, "reset", "--broker", f"mqtt://127.0.0.1:{free_port()}",
                    check=False)
    assert done.returncode == 69 and "nothing was sent" in done.stderr


class Logger:
    """Answers the command to download, and each reply, with the next of `script`."""

    def __init__(self, rig, broker, script, status=3):
        self.script, self.status = list(script), status
        self.client = rig.client(broker, f"{MAC}/OTAC", on_message=self.answer)
        self.command = ["send", MAC, "download", "--broker", broker.url]

    def answer(self, message):
        if message.payload[9] == 0xAD:
            for profile in frames.logger_profile(self.status, 2), frames.clock_profile(60):
                self.client.publish(f"{MAC}/CREATE", profile, wait=False)
        elif self.script:
            self.client.publish(f"{MAC}/UPDATE", self.script.pop(0), wait=False)

    def otacs(self, count):
        return [m.payload[9:].hex() for m in self.client.wait(count=count)]


def test_download_with_a_repeated_and_a_missing_frame(rig, broker):
    one, two = frames.log_data(0, 1, [982, -280], 50), frames.log_data(0, 2, [1, 2], 70)
    three = frames.log_data(0, 3, [3, 4], 100)
    logger = Logger(rig, broker, [frames.log_first(0, START, 10, 40), one, one, three, two, three,
                                  frames.log_first(1, START + 60, 10, 180),
                                  frames.log_data(1, 1, [5, 6], 200)])
    done = sensorgw(*logger.command, "--erase", "--output", path := rig.path("csv"))
    assert path.read_text().splitlines() == [
        "file,time,acc_z,acc_x,acc_y,incl_x,incl_y",
        "0,2018-05-22T11:37:58.000000Z,0.982,,-0.280,,",
        "0,2018-05-22T11:37:58.100000Z,0.001,,0.002,,",
        "0,2018-05-22T11:37:58.200000Z,0.003,,0.004,,",
        "1,2018-05-22T11:38:58.000000Z,0.005,,0.006,,"]
    assert logger.otacs(10) == ["ad", "d002030000", "9201000001", "9201000002", "9201000002",
                                "9202000002", "9201000002", "9201000002", "9201010001",
                                "9201010002"]
    assert "100 %" in done.stderr
    assert sensorgw(*logger.command, "--output", path, check=False).returncode == 73


def test_an_emulated_wilow_logs_and_is_downloaded(rig, broker):
    daemon = rig.daemon(f'''brokers = ( {{ name = "b"; url = "{broker.url}"; }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; emulate = true; }} );''')
    daemon.wait_device("w")
    client = rig.client(broker, "+/STREAMING")
    daemon.cli("send", "w", "streaming", "--rate", 100, "--duration", 1, "--data", "both")
    client.wait(where=lambda message: message.payload[1] == 7)
    streams = [parse_stream(m.payload) for m in client.on() if m.payload[1] == 3]
    rows = [line.split(",")[2:5] for line in daemon.cli("send", "w", "download").stdout.split()[1:]]
    assert len(rows) == 100
    assert [tuple(round(1000 * float(cell)) for cell in row) for row in rows] == [
        row for stream in streams if stream.rate == 100 for row in stream.rows]


def test_an_empty_datalogger(rig, broker):
    done = sensorgw(*Logger(rig, broker, [], status=9).command, "--output", path := rig.path("csv"))
    assert "empty" in done.stderr and not path.exists()


def test_an_unfinished_download_is_cancelled(rig, broker):
    logger = Logger(rig, broker, [frames.log_first(0, START, 10, 40)])
    command = rig.command(*logger.command, "--timeout", 600)
    logger.otacs(3)
    assert command.stop(signal.SIGINT) == 75 and "Incomplete" in command.log()
    assert logger.otacs(4)[3] == "d002050000"
    assert sensorgw(*logger.command, "--timeout", 1, check=False).returncode == 69


def test_decode_takes_arguments_files_and_a_live_pipe(rig):
    assert "acc_z=-1.032 g" in sensorgw("decode", *"FE 07 02 87 FF 03 00 F8 FB 7D".split()).stdout
    assert sensorgw("decode", "fe0702", check=False).returncode == 65
    assert sensorgw("decode", rig.path("absent"), check=False).returncode == 66

    (path := rig.path("capture")).write_bytes(b"".join(
        frames.stream(START, 100, sequence, [(sequence, 0, 0)] * 200, 200)
        for sequence in range(50)))
    lines = sensorgw("decode", "--csv", path).stdout.splitlines()
    assert lines[-3] == "50,,beanair,streaming,199,2018-05-22T12:39:37.990Z,acc_z,0.049,g"

    with subprocess.Popen([SENSORGW, "decode", "--json"], stdin=subprocess.PIPE, text=True,
                          stdout=subprocess.PIPE) as live:
        vitals = struct.pack("<8xQifff", START + 2082844800, 0, 3.5, 20, -60)
        print("VS/VSEW_mk4_MQTT/FW12/CI1/Vitals", vitals.hex(), file=live.stdin, flush=True)
        assert json.loads(live.stdout.readline())["time"] == "2018-05-22T12:37:58Z"
