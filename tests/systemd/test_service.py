"""The life of the package, from installing to purging. Each test goes on from the one before."""

import re
import time

from conftest import wait_for

CONFIG = "etc/sensorgw/sensorgw.conf"
EXAMPLE = "usr/share/doc/sensorgw/examples/emulated.conf"


def configure(machine, more_devices=""):
    text = (machine.root / EXAMPLE).read_text()
    start = "\ndevices = ("
    (machine.root / CONFIG).write_text(text.replace(start, start + more_devices))


def wait_summary(machine, text):
    wait_for(lambda: text in machine.show("StatusText"), f"{text!r} in STATUS=", every=0.3)


def test_it_installs_and_starts_harmlessly(machine):
    machine.run("dpkg --install /root/sensorgw.deb")
    assert machine.show("UnitFileState") == "enabled"
    assert machine.show("SubState") == "running"
    wait_summary(machine, "0 of 0 devices good, 0 of 0 links up")
    assert not [entry for entry in machine.journal() if int(entry["PRIORITY"]) <= 4]
    assert machine.show("UnitFileState", "sensorgw-web") == "disabled"
    assert machine.show("ActiveState", "sensorgw-web") == "inactive"


def test_it_is_unprivileged(machine):
    process = machine.run(f"cat /proc/{machine.show('MainPID')}/status")
    assert f"Uid:\t{machine.run('id -u sensorgw')}\t" in process
    assert "CapBnd:\t0000000000000400" in process  # CAP_NET_BIND_SERVICE alone
    assert "Seccomp:\t2" in process
    machine.run("systemd-analyze security --threshold=20 sensorgw")
    machine.run("systemd-analyze verify --man=no --recursive-errors=no sensorgw.service")


def test_it_is_ready_when_start_returns(machine):
    machine.run("systemctl restart sensorgw; sensorgw status")


def test_a_reload_starts_all_three_outputs(machine):
    pid = machine.show("MainPID")
    configure(machine)
    machine.run("systemctl reload sensorgw")
    wait_summary(machine, "3 of 3 devices good")
    assert machine.show("MainPID") == pid

    listen = "mosquitto_sub -h 127.0.0.1 -W 60 -C 1 "
    assert machine.run(listen + "-t 0200000000000001/STREAMING -F %x")[2:4] == "03"
    assert '"Val"' in machine.run(listen + "-t 'mqtt-main/evt/mydata/#'")
    assert "1234.57" in machine.run("mbpoll -1 -p 502 -a 26 -0 -r 1998 -t 3:float -B 127.0.0.1")


def test_a_bad_reload_fails_and_changes_nothing(machine):
    pid = machine.show("MainPID")
    configure(machine, '{ name = "x"; type = "ciss"; prot = "/dev/ttyACM0"; },')
    assert not machine.succeeds("systemctl reload sensorgw")
    assert re.match(rf"/{CONFIG}:\d+: .*port", machine.wait_log("prot")["MESSAGE"])
    machine.run(f"kill -HUP {pid}")
    wait_summary(machine, "the last reload failed")
    assert machine.show("MainPID") == pid
    assert "3 of 3 devices good" in machine.show("StatusText")


def test_a_bad_configuration_does_not_loop(machine):
    assert not machine.succeeds("systemctl restart sensorgw")
    time.sleep(5)  # two restarts' worth
    assert machine.show("ActiveState") == "failed"
    assert machine.show("ExecMainStatus") == "78"
    assert machine.show("NRestarts") == "0"
    assert "prot" in machine.show("StatusText")


def test_it_reads_a_serial_port_through_the_dialout_group(machine):
    machine.run("systemd-run --unit ciss sensorgw emulate ciss --link /run/ciss")
    wait_for(lambda: machine.succeeds("test -c /run/ciss"), "the emulator")
    configure(machine, '{ name = "wired"; type = "ciss"; port = "/run/ciss"; },')
    machine.run("systemctl start sensorgw")
    machine.wait_log("permission denied")
    machine.run("chgrp dialout /run/ciss; chmod 660 /run/ciss")
    wait_summary(machine, "4 of 4 devices good")


def test_the_journal_has_fields(machine):
    entry = machine.journal("SENSORGW_SUBJECT=wired")[0]
    assert "permission denied" in entry["MESSAGE"]
    assert int(entry["PRIORITY"]) <= 4
    assert entry["SYSLOG_IDENTIFIER"] == "sensorgwd"
    assert entry["CODE_FILE"].endswith(".c") and int(entry["CODE_LINE"]) > 0


def test_the_sandbox_admits_uarts_and_names_but_no_other_device(machine):
    """No hardware is behind either node, so the one that is let through is found missing."""
    machine.run("mknod -m 666 /dev/uart c 4 250; mknod -m 666 /dev/other c 60 0")
    drop_in = machine.root / "etc/systemd/system/sensorgw.service.d/test.conf"
    drop_in.parent.mkdir()
    drop_in.write_text("[Service]\nExecStartPre=-cat /dev/uart /dev/other\n"
                       "ExecStartPre=-touch /etc/sensorgw/written\n")
    config = machine.root / CONFIG
    config.write_text(config.read_text().replace("mqtt://127.0.0.1", "mqtt://localhost"))
    machine.run("systemctl daemon-reload; systemctl restart sensorgw")
    drop_in.unlink()
    machine.run("systemctl daemon-reload")

    assert "No such device" in machine.wait_log("/dev/uart:")["MESSAGE"]
    assert "Operation not permitted" in machine.wait_log("/dev/other:")["MESSAGE"]
    assert "Read-only file system" in machine.wait_log("sensorgw/written")["MESSAGE"]
    wait_summary(machine, "4 of 4 devices good")


def test_only_the_group_may_use_the_control_socket(machine):
    status = "setpriv --reuid nobody --clear-groups --regid {} sensorgw status"
    assert "permission denied" in machine.run(status.format("nogroup"), check=False).stderr
    assert "pump" in machine.run(status.format("sensorgw"))


def test_the_web_unit_shows_the_daemon(machine):
    machine.run("systemctl start sensorgw-web")
    get = ("bash -c 'exec 3<>/dev/tcp/127.0.0.1/8080;"
           r"""printf "GET /metrics HTTP/1.0\r\nHost: 127.0.0.1:8080\r\n\r\n" >&3; cat <&3'""")
    wait_for(lambda: 'device="pump"' in machine.run(get, check=False).stdout, "metrics", every=0.3)


def test_an_alarm_has_journal_fields_and_the_web_unit_reads_it_from_the_history(machine):
    config = machine.root / CONFIG
    before, start = config.read_text(), "\ndevices = ("
    fan = """{ name = "fan"; type = "ciss"; mode = "2khz"; emulate = true;
        monitor = { limits = ( { channel = "vel_rms"; warning = 0.01; } ); }; },"""
    config.write_text(before.replace(start, start + fan) + "history = { };\n")
    machine.run("systemctl reload sensorgw")
    entry = machine.wait_log("warning since")
    assert [entry[f"SENSORGW_{key}"] for key in ("SUBJECT", "ALARM", "CHANNEL", "LIMIT")] == [
        "fan", "1", "vel_rms", "0.01"]
    assert ",fan,alarm," in machine.run(
        "bash -c 'exec 3<>/dev/tcp/127.0.0.1/8080;"
        r"""printf "GET /events.csv HTTP/1.0\r\nHost: 127.0.0.1:8080\r\n\r\n" >&3; cat <&3'""")
    assert "History: recording" in machine.run("sensorgw status")
    config.write_text(before)
    machine.run("systemctl reload sensorgw")


def test_the_watchdog_restarts_a_frozen_daemon(machine):
    pid = machine.show("MainPID")
    machine.run(f"kill -STOP {pid}")
    wait_for(lambda: machine.show("MainPID") not in (pid, "0"), "a restart", 90, every=1)
    machine.wait_log("Watchdog timeout")
    wait_summary(machine, "4 of 4 devices good")


def test_it_never_gives_up_restarting(machine):
    for _ in range(7):  # systemd's own limit is 5
        pid = machine.show("MainPID")
        machine.run(f"kill -KILL {pid}")
        wait_for(lambda: machine.show("MainPID") not in (pid, "0"), "a restart", every=0.3)
    wait_summary(machine, "4 of 4 devices good")


def test_an_upgrade_keeps_the_configuration_and_the_spool(machine):
    config, pid = (machine.root / CONFIG).read_text(), machine.show("MainPID")
    web_pid = machine.show("MainPID", "sensorgw-web")
    machine.run("systemctl stop mosquitto")
    wait_for(lambda: (machine.status()["backlog"]["oldest_age_s"] or 0) > 5, "a backlog",
             every=0.3)
    waiting = machine.status()["backlog"]["messages"]
    started = time.time()

    machine.run("cd /root; dpkg-deb --raw-extract sensorgw.deb next;"
                "sed -i '/^Version:/s/$/+next/' next/DEBIAN/control;"
                "dpkg-deb --build next next.deb; dpkg --install next.deb")
    assert machine.show("MainPID") not in (pid, "0")
    assert machine.show("MainPID", "sensorgw-web") not in (web_pid, "0")
    assert (machine.root / CONFIG).read_text() == config
    spool = machine.status()["backlog"]
    assert spool["messages"] >= waiting and spool["oldest_age_s"] > time.time() - started + 4
    machine.run("systemctl start mosquitto")
    wait_for(lambda: "0 messages waiting, 0 dropped" in machine.show("StatusText").split(" up, "),
             "the backlog to drain", 120, every=0.5)


def test_removing_keeps_what_purging_deletes(machine):
    kept = [machine.root / CONFIG, machine.root / "var/lib/sensorgw"]
    machine.run("dpkg --remove sensorgw")
    assert machine.show("MainPID") == machine.show("MainPID", "sensorgw-web") == "0"
    assert all(path.exists() for path in kept)
    machine.run("dpkg --purge sensorgw")
    assert not any(path.exists() for path in kept)
