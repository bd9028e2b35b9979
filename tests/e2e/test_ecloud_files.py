"""ECloud: files, backup, restore and firmware."""

import functools
import http.server
import json
import os
import random
import subprocess
import threading

import pytest

from rig.base import ROOT, is_alive, wait_for
from rig.certificates import openssl
from rig.ecloud import Agent, configuration, part

ROOM = '{ name = "room"; type = "ciss"; emulate = true; }'
FULL = 'remote_control = "full"; interval = 0.1;'
UPDATE = ROOT / "conf" / "examples" / "firmware-update"


def connect(rig, broker, ecloud, login=""):
    agent = Agent(rig, broker)
    daemon = rig.daemon(configuration(broker.url, ROOM, ecloud, login))
    agent.wait("data")
    return agent, daemon


def script(rig, text, path=None):
    path = path or rig.path("script")
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def command(key, *words):
    return f"{key} = {json.dumps([str(word) for word in words])};"


def test_files_go_both_ways(rig, broker):
    agent, daemon = connect(rig, broker, FULL)
    contents = {"image.bin": random.Random(1).randbytes(1024 * 1024), "empty": b"",
                "note.txt": 'a "°C"\r\n'.encode()}
    for name, content in contents.items():
        agent.files[f"in/{name}"] = content
        assert "saved" in daemon.cli("send", "room", "get", f"in/{name}").stdout
        assert (daemon.state_dir / "ecloud-files" / name).read_bytes() == content
        daemon.cli("send", "room", "put", f"out/{name}", "--shared")
        assert agent.files[f"out/{name}"] == content
    assert [(heard.body["FPut"]["Type"], heard.body["FPut"]["Ind"])
            for heard in agent.find("file", "FPut")] == [(2, 0), (0, 0), (1, 0)]
    assert [heard.body for heard in agent.find("actc")] == [{"File": 1}] * 3

    (daemon.state_dir / "ecloud-files" / "link").symlink_to(daemon.config_path)
    for words, cause in [(("room", "get", "absent"), "failed"),
                         (("room", "put", "absent"), "No such"),
                         (("room", "put", "link"), "plain file"), (("room", "put", "../x"), "dot"),
                         (("room", "put"), "NAME"), (("hall", "put", "empty"), "no ECloud device")]:
        failed = daemon.cli("send", *words, check=False)
        assert failed.returncode != 0 and cause in failed.stderr
    agent.present = False
    assert "not answered" in daemon.cli("send", "room", "put", "empty", "--timeout", 1,
                                        check=False).stderr


def test_a_download_stays_within_its_folder_and_limits(rig, broker):
    agent, daemon = connect(rig, broker, FULL + "max_file_kb = 1;")
    for name in ("../escaped", f"{rig.folder}/escaped", "a/../../escaped", "..\\escaped", ""):
        assert agent.ask("room", "Fdl", Name=name, Type=0, Size=1, Bin="x") == {"File": 2}
    for size in (1025, 3000000):
        assert agent.ask("room", "Fdl", Name="big", Type=0, Bin="x" * size) == {"File": 2}
    assert not list(rig.folder.rglob("*escaped*"))

    folder = daemon.state_dir / "ecloud-files"
    assert agent.ask("room", "Fdl", Name="first", Type=0, Size=1, Bin="x") == {"File": 1}
    for number in range(63):
        (folder / str(number)).touch()
    assert agent.ask("room", "Fdl", Name="more", Type=0, Size=1, Bin="x") == {"File": 2}
    assert agent.ask("room", "Fdl", Name="first", Type=0, Size=1, Bin="y") == {"File": 1}
    assert (folder / "first").read_text() == "y"


def test_files_restore_and_firmware_need_full_control(rig, broker):
    ran = script(rig, f"touch {rig.folder}/ran")
    agent, daemon = connect(rig, broker,
                            command("firmware_command", ran) + command("restore_command", ran))
    assert agent.ask("room", "Fdl", Name="a", Type=0, Size=1, Bin="x") == {"File": 2}
    assert agent.ask("room", "FwU", URL="http://127.0.0.1:1/a") == {"File": 2}
    assert agent.ask("room", "RsC") == {"Cfg": 2}
    assert "remote_control" in daemon.cli("send", "room", "get", "a", check=False).stderr
    assert part(daemon, "room")["drops"]["forbidden"] == 3
    assert not (rig.folder / "ran").exists() and not (daemon.state_dir / "ecloud-files").exists()


def test_a_backup_has_no_secret_and_restores_remote_changes(rig, broker):
    restored = rig.folder / "restored.conf"
    agent, daemon = connect(
        rig, broker, FULL + command("restore_command", script(rig, 'cp "$2" "$1"'), restored),
        'username = "gw"; password = "hunter2";')
    assert agent.ask("room", "RsC") == {"Cfg": 2}  # the cloud has none yet
    agent.command("room", "WV", Val={"room_range": 4})
    agent.ask("room", "WC", UTg={"room_temp": {"SH": 61}})
    agent.command("room", "BkC")
    agent.wait("file", "FPut")
    backup = agent.files["sensorgw-room.conf"]
    assert b"Plant_Line1" in backup and b"hunter2" not in backup

    agent.command("room", "WV", Val={"room_range": 8})
    agent.ask("room", "WC", UTg={"room_temp": {"SH": 99}}, DTg={"room_light": 1})
    agent.wait_value("room_range", lambda value: value == 8)
    since = agent.mark()
    agent.command("room", "RsC")
    assert agent.wait("actc", "Cfg", since).body == {"Cfg": 1}
    assert restored.read_bytes() == backup and agent.tags["room"]["room_temp"]["SH"] == 61
    assert "room_light" in agent.find("cfg")[-1].body["UTg"]
    agent.wait_value("room_range", lambda value: value == 4)
    daemon.config_path.write_bytes(backup)
    daemon.cli("check")


def test_a_backup_has_no_token_and_no_login_of_a_proxy(rig, broker):
    agent, _ = connect(rig, broker, FULL, """}, { name = "c";
        url = "ws://127.0.0.1/mqtt?key=hunter2"; proxy = "http://gw:hunter2@127.0.0.1:3128";""")
    agent.command("room", "BkC")
    agent.wait("file", "FPut")
    backup = agent.files["sensorgw-room.conf"]
    assert b'"ws://127.0.0.1/mqtt"' in backup and b'"http://127.0.0.1:3128"' in backup


def test_without_commands_restore_and_firmware_fail(rig, broker):
    agent, daemon = connect(rig, broker, FULL)
    assert agent.ask("room", "FwU", URL="http://127.0.0.1:1/a") == {"File": 2}
    assert agent.ask("room", "RsC") == {"Cfg": 2}
    assert "has no firmware_command" in daemon.log()


def test_the_url_is_one_argument_of_a_clean_process(rig, broker):
    seen = rig.folder / "seen"
    program = script(rig, f"""{{ printf '%s\\n' "$@"; ls /proc/self/fd | wc -l
        grep -E '^Sig(Blk|Ign)' /proc/self/status; }} >{seen}; [ "${{2%bad}}" = "$2" ]""")
    agent, daemon = connect(rig, broker, FULL + command("firmware_command", program, "a b"))
    url = "http://127.0.0.1:1/$(id);x&token='s3cret'"
    assert agent.ask("room", "FwU", URL=url) == {"File": 1}
    *lines, blocked, ignored = seen.read_text().splitlines()
    assert lines == ["a b", url, "4"]
    assert int(blocked.split()[1], 16) == int(ignored.split()[1], 16) & 0x7FFFFFFF == 0
    assert agent.ask("room", "FwU", URL="http://127.0.0.1:1/bad") == {"File": 2}
    assert "exited with status 1" in daemon.log() and "s3cret" not in daemon.log()
    seen.unlink()
    for url in ("--install", "file:///etc/hostname", "http://127.0.0.1:1/a b", 5):
        assert agent.ask("room", "FwU", URL=url) == {"File": 2}
    assert not seen.exists()


def test_commands_run_one_at_a_time_and_not_for_ever(rig, broker):
    child = rig.folder / "child"
    program = script(rig, f"sleep 100 & echo $! >{child}; wait")
    agent, daemon = connect(rig, broker,
                            FULL + "command_timeout = 2;" + command("firmware_command", program))
    agent.command("room", "FwU")
    assert agent.ask("room", "FwU") == {"File": 2}
    assert "still running" in daemon.log()
    assert agent.wait("actc", count=2).body == {"File": 2}
    assert "ran past command_timeout" in daemon.log()
    wait_for(lambda: not is_alive(int(child.read_text())))


class Publisher:
    """Serves signed packages, and plays the root half's part with a dpkg that installs nothing."""

    def __init__(self, rig):
        self.rig = rig
        (site := rig.path("site")).mkdir()
        self.site, self.key, public = site, rig.path("key"), rig.path("public")
        openssl("ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", self.key)
        openssl("ec", "-in", self.key, "-pubout", "-out", public)
        self.folder, self.installed = rig.path("firmware"), rig.path("installed")
        self.words = [UPDATE, "--key", public, "--folder", self.folder, "--verdict", rig.path("v")]
        (tools := rig.path("bin")).mkdir()
        script(rig, "printf 1.0", tools / "dpkg-query")
        script(rig, f"""[ "$2" = --install ] || exec /usr/bin/dpkg "$@"
            cp "$3" {self.installed}""", tools / "dpkg")
        self.env = {**os.environ, "PATH": f"{tools}:{os.environ['PATH']}"}
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
        self.server = http.server.HTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()
        self.url = f"http://127.0.0.1:{self.server.server_port}/new.deb?token=1"

    def stop(self):
        self.server.shutdown()
        self.server.server_close()

    def publish(self, name="sensorgw", version="2.0"):
        (control := self.rig.path("tree") / "DEBIAN").mkdir(parents=True, mode=0o755)
        (control / "control").write_text(f"Package: {name}\nVersion: {version}\n"
                                         "Architecture: all\nMaintainer: m\nDescription: d\n")
        package = self.site / "new.deb"
        subprocess.run(["dpkg-deb", "--build", control.parent, package], check=True,
                       capture_output=True)
        openssl("dgst", "-sha256", "-sign", self.key, "-out", f"{package}.sig", package)
        return package

    def install_on_request(self, meanwhile=lambda: None):
        request = self.folder / "request"
        wait_for(lambda: request.exists() and request.read_text(), "the request")
        meanwhile()
        return subprocess.run([*self.words, "--install"], env=self.env, capture_output=True,
                              text=True, timeout=60)


@pytest.fixture
def upgrade(rig, broker):
    publisher = rig.keep(Publisher(rig))
    return publisher, *connect(rig, broker, FULL + command("firmware_command", *publisher.words))


def test_the_sample_command_installs_a_signed_package(upgrade):
    publisher, agent, _ = upgrade
    package = publisher.publish()
    agent.command("room", "FwU", URL=publisher.url)
    assert publisher.install_on_request().returncode == 0
    assert agent.wait("actc").body == {"File": 1}
    assert publisher.installed.read_bytes() == package.read_bytes()


def test_the_sample_command_installs_nothing_else(upgrade):
    publisher, agent, daemon = upgrade
    assert agent.ask("room", "FwU", URL=publisher.url) == {"File": 2}
    assert "cannot download" in daemon.log()
    publisher.publish().write_bytes(b"changed")
    assert agent.ask("room", "FwU", URL=publisher.url) == {"File": 2}
    assert "not signed" in daemon.log()

    def swap():
        (publisher.folder / "package.deb").write_bytes(b"changed after the first check")
    for package, meanwhile, cause in [({"version": "1.0"}, lambda: None, "not newer"),
                                      ({"name": "other"}, lambda: None, "not the sensorgw"),
                                      ({}, swap, "not signed")]:
        publisher.publish(**package)
        since = agent.mark()
        agent.command("room", "FwU", URL=publisher.url)
        assert cause in publisher.install_on_request(meanwhile).stderr
        assert agent.wait("actc", since=since).body == {"File": 2}
    assert not publisher.installed.exists()
