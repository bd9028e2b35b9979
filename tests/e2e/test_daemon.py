"""The two programs as an administrator meets them: check, status, reload and systemd."""

import json
import signal
import socket
import stat
import subprocess

import pytest

from rig.base import SENSORGWD, TIMEOUT, free_port, sensorgw, wait_for
from rig.ecloud import Agent, configuration, counting_ciss
from rig.line import Line, mac

SAMPLE = """\
# Kühlraum
batch_ms = 50;
brokers = ( { name = "plant"; url = "mqtt://127.0.0.1:1883"; } );
devices = (
  { name = "pump"; type = "ciss"; port = "/dev/serial/by-id/absent"; mode = "2khz"; },
  { name = "bridge"; type = "beanair"; broker = "plant"; mac = "F4B85E00A4760000"; }
);
modbus = {
  tcp = { listen = "127.0.0.1"; port = 1502; };
  floats = ( { address = 2000; source = "pump"; channels = [ "vel_x_rms", "acc_x_peak" ]; } );
};
"""


def check(rig, content, *options):
    path = rig.path("conf")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    done = sensorgw("check", "-c", path, *options, check=False)
    return done.returncode, done.stdout, done.stderr.replace(str(path), "FILE")


def test_absent_hardware_is_only_a_warning(rig):
    status, output, errors = check(rig, SAMPLE)
    assert (status, output) == (0, "The configuration is OK: 2 devices, 1 output.\n")
    assert errors.startswith("FILE:5: warning: ") and "/dev/serial/by-id/absent" in errors


@pytest.mark.parametrize("content", [
    SAMPLE.encode("utf-8-sig"),
    SAMPLE.encode("utf-16"),
    SAMPLE.encode("utf-16-be"),
    SAMPLE.encode("latin-1"),
    SAMPLE.replace("\n", "\r\n"),
    SAMPLE.replace(" ", "\u00a0"),
    SAMPLE.replace('"plant"', "“plant”").encode("cp1252"),
    SAMPLE.replace('"pump"', "“pump”"),
    SAMPLE.replace('_peak" ]', '_peak", ]').replace('0000"; }', '0000"; },'),
    SAMPLE + "# the end",
    SAMPLE.replace("= 50;", "= 50.0;"),
], ids=range(11))
def test_a_file_as_people_save_it_reads_like_a_clean_one(rig, content):
    assert check(rig, content, "--print") == check(rig, SAMPLE, "--print")


def test_values_may_have_any_letter_case(rig):
    shouted = SAMPLE.replace('"2khz"', '"2kHz"').replace('"ciss"', '"CISS"')
    shouted = shouted.replace('source = "pump"', 'source = "Pump"').replace("vel_x", "VEL_X")
    shouted = shouted.replace("F4B85E00A4760000", "f4:b8:5e:00:a4:76:00:00").replace("mqtt", "MQTT")
    assert check(rig, shouted) == check(rig, SAMPLE)


def test_every_mistake_is_reported_with_its_line_and_nearest_name(rig):
    wrong = SAMPLE.replace("batch_ms", "bacth_ms").replace('broker = "plant"', 'broker = "plnat"')
    wrong = wrong.replace("port = 1502", "port = 4294967798").replace("vel_x_rms", "vel_x_rsm")
    status, _, errors = check(rig, wrong)
    assert status == 78
    for line, *words in [(2, "bacth_ms", '"batch_ms"'), (6, "plnat", '"plant"'),
                         (9, "4294967798", "65535"), (10, "vel_x_rsm", '"vel_x_rms"')]:
        assert any(text.startswith(f"FILE:{line}: ") and all(word in text for word in words)
                   for text in errors.splitlines()), errors


def test_the_daemon_exits_78_on_a_bad_or_missing_file(rig):
    (path := rig.path("conf")).write_text("\nbatch_ms = 1,5;\n")
    cases = {path: f"{path}:2: this number has a decimal comma", rig.folder: "directory"}
    for file, message in cases.items():
        done = subprocess.run([SENSORGWD, "-c", file], capture_output=True, text=True)
        assert done.returncode == 78 and message in done.stderr


def test_print_leaves_passwords_out(rig):
    secret = SAMPLE.replace('1883";', '1883"; username = "u"; password = "hunter2";')
    status, output, _ = check(rig, secret, "--print")
    assert status == 0 and 'username = "u"' in output and "hunter2" not in output
    assert check(rig, output, "--print")[1] == output


def test_help_version_and_misspelt_commands():
    for program in (["--help"], ["status", "--help"]):
        assert sensorgw(*program).stdout.startswith("Usage: sensorgw")
    version = subprocess.run([SENSORGWD, "--version"], capture_output=True, text=True, check=True)
    assert version.stdout.split()[1] == sensorgw("--version").stdout.split()[1]
    assert 'did you mean "status"' in sensorgw("stauts", check=False).stderr
    assert "did you mean --json" in sensorgw("status", "--jsno", check=False).stderr


def test_status_shows_devices_and_fails_without_the_daemon(rig):
    sensor = rig.ciss()
    daemon = rig.daemon(f"""devices = (
        {{ name = "a \\"b\\""; type = "ciss"; port = "{sensor.path}" }},
        {{ name = "gone"; type = "ciss"; port = "{rig.path('none')}" }} );""")
    daemon.wait_device('a "b"')
    good, gone = json.loads(daemon.cli("status", "--json").stdout)["devices"]
    assert (good["name"], good["channels"]["acc_z"]["value"]) == ('a "b"', 1)
    assert (gone["state"], gone["age_s"]) == ("waiting", None)
    assert "problem: cannot open" in daemon.cli("status").stdout
    daemon.kill()
    done = daemon.cli("status", check=False)
    assert done.returncode == 69 and "not running" in done.stderr
    daemon.start()


def test_status_works_while_the_file_has_a_mistake(rig):
    daemon = rig.daemon("")
    assert "batch_ms" in daemon.reload("batch_ms = 9999;")
    assert "the last reload failed" in daemon.cli("status").stdout


def test_control_clients_that_misbehave_hold_up_no_other(rig):
    daemon = rig.daemon("")
    clients = [rig.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(40)]
    for client in clients:
        client.connect(str(daemon.socket_path))
    clients[-1].sendall(b"\xff{[\n")
    assert b"not understood" in clients[-1].recv(1000)
    clients[-2].sendall(b"[" * 20000)
    assert daemon.status()["pid"] == daemon.pid


def test_a_reload_applies_what_changed_and_the_rest_misses_nothing(rig, broker):
    line = Line(rig, broker, sensors=2).start()
    master = rig.enter_context(socket.create_connection(("127.0.0.1", line.modbus_port), TIMEOUT))
    line.all_numbers[1].wait(500)
    commands = len(line.sensor.commands)
    both = line.config()
    removed = line.sensors.pop()
    assert line.daemon.reload(line.config()) is None
    assert [device["name"] for device in line.daemon.status()["devices"]] == ["s0"]
    assert ":3: " in line.daemon.reload(both.replace("2khz", "3khz"))
    assert "the old configuration keeps running" in line.daemon.log()
    assert line.daemon.reload(both) is None
    line.all_numbers[1].wait(removed.sent + 500)

    line.assert_nothing_lost()
    assert len(line.sensor.commands) == commands and line.numbers.repeats == 0
    link = next(link for link in line.daemon.status()["links"] if mac(0) in link["name"])
    assert link["counters"]["connections"] == 1
    master.sendall(bytes.fromhex("0001 0000 0006 00 03 07d0 0001"))
    assert master.recv(64) == bytes.fromhex("0001 0000 0005 00 03 02 0000")


def test_a_peers_control_characters_never_reach_the_log(rig, broker):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, counting_ciss(rig.ciss())))
    agent.wait("data")
    controls = [chr(code) for code in [*range(1, 32), 127]]
    for name in ("a" + "".join(controls[:16]) + "ü", "b" + "".join(controls[16:]) + " ~"):
        agent.command("pump", "WV", Val={name: 1})
    daemon.wait_log("there is no tag", 2)
    log = daemon.log_path.read_bytes().decode()
    assert f'"a{"?" * 16}ü"' in log and f'"b{"?" * 16} ~"' in log
    assert set(log) & set(controls) == {"\n"}


def test_the_state_is_private_whatever_the_umask(rig, broker):
    """The group may read the spool. The rest can hold passwords, and is the owner's alone."""
    agent, sensor = Agent(rig, broker), rig.ciss()
    daemon = rig.daemon(configuration(broker.url, counting_ciss(sensor),
                                      'remote_control = "full"; interval = 0.1;') + f"""
        beanair = {{ broker = "b"; devices = (
            {{ source = "pump"; mac = "{mac(0)}"; mode = "ldc"; log = true; }} ); }};""",
                        start=False)
    daemon.arguments[:0] = ["sh", "-c", 'umask 0 && exec "$@"', "sh"]
    daemon.start()
    agent.wait("data")
    assert agent.ask("pump", "Fdl", Name="note", Type=0, Size=1, Bin="x") == {"File": 1}
    agent.command("pump", "WV", Val={"pump_range": 4})
    wait_for(lambda: (daemon.state_dir / "state" / "ciss-pump.json").exists())
    wait_for(lambda: (daemon.state_dir / f"beanair-{mac(0)}.datalog").exists())
    broker.stop()
    daemon.wait_status(lambda status: status["backlog"]["messages"], "a backlog")
    daemon.stop()
    modes = {str(path.relative_to(daemon.state_dir)): stat.filemode(path.stat().st_mode)
             for path in [daemon.state_dir, *daemon.state_dir.rglob("*")]}
    modes.pop("spool.db-journal", None)  # SQLite gives it the spool's mode
    assert {name: mode for name, mode in modes.items() if not mode.endswith("------")} == {
        ".": "drwxr-x---", "spool.db": "-rw-r-----"}


def test_systemd_hears_of_readiness_health_reloads_and_the_stop(rig):
    path = rig.path("notify")
    systemd = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(str(path))
    systemd.settimeout(TIMEOUT)

    def expect(text):
        wait_for(lambda: text in systemd.recv(1000).decode(), text, every=0)

    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "mqtt://127.0.0.1:{free_port()}" }} );
        devices = ( {{ name = "c"; type = "ciss"; emulate = true }},
                    {{ name = "v"; type = "vsew"; broker = "b"; client_id = "X" }} );""",
                        env={"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "600000"})
    expect("READY=1")
    expect("STATUS=1 of 2 devices good, 0 of 1 links up, 0 messages waiting, 0 dropped")
    expect("WATCHDOG=1")
    daemon.process.send_signal(signal.SIGHUP)
    expect("RELOADING=1")
    expect("READY=1")
    daemon.process.send_signal(signal.SIGTERM)
    expect("STOPPING=1")
    assert daemon.process.wait(TIMEOUT) == 0
