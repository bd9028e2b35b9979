"""sensorgw scan: what it prints can be pasted, and it disturbs nothing."""

import re
import signal
import struct

import pytest

from rig.base import free_port, sensorgw, wait_for
from rig.ciss import Ciss

MAC = "F4B85E00A4760000"
LDC = bytes.fromhex("010100" "00000060" "e80300")
VSEW = "VS/VSEW_mk4_MQTT/FW12/"


def write_config(rig, brokers="", devices="", rest=""):
    path = rig.path("conf")
    path.write_text(f"brokers = ( {brokers} );\ndevices = (\n{devices}\n);\n{rest}\n")
    return path


def plant(broker):
    return f'{{ name = "plant"; url = "{broker.url}"; }}'


def entries(text):
    return [dict(re.findall(r'(\w+) = "((?:\\.|[^"])*)";', line))
            for line in text.splitlines() if not line.lstrip().startswith("#")]


def scan_until(condition, *arguments):
    """Again and again, since a busy machine may not connect in time."""
    def attempt():
        done = sensorgw("scan", "--seconds", 1.5, *arguments, check=False)
        return done.returncode == 0 and condition(done.stdout) and done.stdout
    return wait_for(attempt, "the scan to find all")


def test_emulated_sensors_are_found_and_their_entries_run(rig, broker):
    rig.command("emulate", "beanair", "--broker", broker.url)
    rig.command("emulate", "vsew", "--broker", broker.url, "--client-id", "CI7")
    found = scan_until(lambda text: len(entries(text)) == 2, "-c", write_config(rig, plant(broker)))
    assert entries(found) == [
        {"name": "wilow1", "type": "beanair", "broker": "plant", "mac": MAC},
        {"name": "vsew2", "type": "vsew", "broker": "plant", "client_id": "CI7"}]

    daemon = rig.daemon(f"brokers = ( {plant(broker)} ); devices = (\n{found});")
    daemon.wait_device("wilow1")
    daemon.wait_device("vsew2")


def test_known_devices_and_our_own_output_get_no_entry(rig, broker):
    client = rig.client(broker)
    for mac in (MAC, "0200000000000001", "F4B85E00A4760001"):
        client.publish(f"{mac}/SENSOR/0", LDC, retain=True)
    client.publish(VSEW + "CI7/Vitals", b"x", retain=True)
    devices = f'''{{ name = "wilow1"; type = "beanair"; broker = "plant"; mac = "{MAC}"; }},
                  {{ name = "floor"; type = "vsew"; broker = "plant"; client_id = "CI7"; }},'''
    output = '''beanair = { broker = "plant";
                            devices = ( { source = "wilow1"; mac = "0200000000000001"; } ); };'''
    found = scan_until(lambda text: '"floor"' in text and entries(text),
                       "-c", write_config(rig, plant(broker), devices, output))

    assert [(entry["name"], entry["mac"]) for entry in entries(found)] == [
        ("wilow2", "F4B85E00A4760001")]
    assert "own output" in found and "was not heard itself" in found
    sensorgw("check", "-c", write_config(rig, plant(broker), devices + found, output))


def test_odd_ids_stay_text_and_other_traffic_is_no_sensor(rig, broker):
    client = rig.client(broker, "#")
    topics = [f"{MAC}/OTAC", f"{MAC}/LWT", "0000000000000000/STREAMING", "lights/UPDATE",
              VSEW + "absent/Settings", VSEW + 'a"; }, \\ é/Data', VSEW + 'b”; "c/Data']
    for topic in topics:
        client.publish(topic, LDC, retain=True)
    config = write_config(rig, plant(broker))
    found = scan_until(lambda text: "é" in text and "b”" in text, "-c", config,
                       "--topic", "#")

    assert [entry["type"] for entry in entries(found)] == ["vsew", "vsew"]
    printed = sensorgw("check", "--print", "-c", write_config(rig, plant(broker), found)).stdout
    assert r'client_id = "a\"; }, \\ é";' in printed
    assert r'client_id = "b”; \"c";' in printed
    assert len(client.messages) == len(topics), "the scan published something"


def test_a_forced_topic_is_found_where_told(rig, broker):
    rig.command("emulate", "vsew", "--broker", broker.url, "--publish-topic", "hall/3/shaker")
    found = scan_until(entries, "-c", write_config(rig), "--broker", broker.url,
                       "--topic", "hall/#")
    assert entries(found)[0]["publish_topic"] == "hall/3/shaker"
    added = re.search(r"Add to brokers: (.*)", found)[1]
    sensorgw("check", "-c", write_config(rig, f"{{ {added} }}", found))


def test_an_absent_broker_is_named_at_once(rig):
    config = write_config(rig, f'{{ name = "gone"; url = "mqtt://127.0.0.1:{free_port()}"; }}')
    done = sensorgw("scan", "-c", config, "--seconds", 3600, check=False)
    assert done.returncode == 69
    assert "gone" in done.stderr and "not reached" in done.stdout


def test_ctrl_c_prints_what_was_heard(rig, broker):
    scan = rig.command("scan", "-c", write_config(rig, plant(broker)), "--seconds", 3600)
    broker.wait_log("New client connected")
    scan.stop(signal.SIGINT)
    assert '"plant"' in scan.log()


def test_only_a_probe_writes_to_a_port(rig):
    ciss = rig.ciss()
    device = f'{{ name = "pump"; type = "ciss"; port = "{ciss.path}"; }}'
    sensorgw("scan", "-c", write_config(rig, devices=device))
    assert ciss.commands == []

    found = sensorgw("scan", "-c", write_config(rig), "--probe", ciss.path).stdout
    assert entries(found) == [{"name": "ciss1", "type": "ciss", "port": str(ciss.path)}]
    assert {command[0] for command in ciss.commands} == {0x91}
    assert struct.unpack("<I", ciss.commands[0][1:])[0] > 1_600_000_000
    rig.daemon(f"devices = (\n{found});").wait_device("ciss1")


def test_a_file_that_lacks_the_port_does_not_stop_the_search_for_it(rig):
    config = write_config(rig, devices='{ name = "pump"; type = "ciss"; }')
    done = sensorgw("scan", "-c", config, "--probe", rig.ciss().path, check=False)
    assert done.returncode == 78 and len(entries(done.stdout)) == 1


class Echo(Ciss):
    def obey(self, command):
        self.write(b"AT ERROR\r\n\xfe\x05" + command)


def test_what_is_no_ciss_gets_no_entry(rig):
    other, ciss = rig.ciss(Echo), rig.ciss()
    done = sensorgw("scan", "-c", write_config(rig), "--probe", other.path, rig.path("absent"),
                    ciss.path, check=False)
    assert done.returncode == 69
    assert [entry["port"] for entry in entries(done.stdout)] == [str(ciss.path)]
    assert f"no CISS answers on {other.path}" in done.stderr and "not there" in done.stderr


def test_a_busy_port_is_left_alone(rig):
    ciss = rig.ciss()
    daemon = rig.daemon(f'devices = ( {{ name = "pump"; type = "ciss"; port = "{ciss.path}"; '
                        'mode = "2khz"; } );')
    daemon.wait_device("pump")
    commands = len(ciss.commands)

    done = sensorgw("scan", "-c", write_config(rig), "--probe", ciss.path, check=False)
    assert done.returncode == 69 and "busy" in done.stderr
    assert 'already the device "pump"' in daemon.cli("scan", "--probe", ciss.path).stdout
    assert len(ciss.commands) == commands


def test_a_device_that_is_open_without_a_lock_is_busy_too(rig):
    with open("/dev/full", "rb"):
        done = sensorgw("scan", "-c", write_config(rig), "--probe", "/dev/full", check=False)
    assert "busy" in done.stderr


@pytest.mark.parametrize("arguments", [["--probe"], ["/dev/null"], ["--topic", "a/#/b"],
                                       ["--broker", "nowhere"]])
def test_mistaken_arguments_are_refused(rig, arguments):
    done = sensorgw("scan", "-c", write_config(rig), *arguments, check=False)
    assert done.returncode == 64 and done.stderr
