"""What is installed beside the programs agrees with them."""

import re
import shlex
import subprocess

import pytest

from rig.base import BUILD, ROOT, SENSORGW, SENSORGWD, sensorgw

SAMPLE = ROOT / "conf/sensorgw.conf"


def run(*arguments):
    done = subprocess.run(arguments, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_text(rig, text):
    (path := rig.path("conf")).write_text(text)
    return sensorgw("check", "-c", path).stdout


def test_the_manual_has_every_key_channel_and_option():
    run(ROOT / "scripts/update-manuals", "--check")


def test_the_daemons_page_has_its_options():
    page = (ROOT / "man/sensorgwd.8.scd").read_text()
    assert set(re.findall(r"\*(--\w+)\*", page)) == set(re.findall(r"--\w+", run(SENSORGWD, "-h")))


def test_the_manuals_example_is_valid(rig):
    page = (ROOT / "man/sensorgw.conf.5.scd").read_text()
    assert "3 outputs" in check_text(rig, re.search(r"# EXAMPLE\n\n```(.*?)```", page, re.S)[1])


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/examples/*.conf")), ids=lambda p: p.name)
def test_an_example_is_valid(path):
    sensorgw("check", "-c", path)


def test_the_sample_starts_harmlessly(rig):
    daemon = rig.daemon("\n" + SAMPLE.read_text())
    status = daemon.status()
    assert status["devices"] == status["links"] == status["outputs"] == []
    assert "warning" not in daemon.log()


def test_the_sample_is_valid_with_its_settings_uncommented(rig):
    text = re.sub(r"^#(?=[a-z}]|  +[a-z{)])", "", SAMPLE.read_text(), flags=re.M)
    assert "4 devices, 3 outputs" in check_text(rig, text)


@pytest.mark.parametrize("line, offered", [
    ("s", {"scan", "send", "status"}),
    ("status --", {"--json", "--config", "--help"}),
    ("status --json --c", {"--config"}),
    ("check -c ''", set()),
    ("emulate ''", {"ciss", "beanair", "vsew"}),
    ("emulate ciss --rep", {"--replay"}),
    ("send ''", set()),
    ("send pump st", {"streaming", "stop-log"}),
])
def test_completion(line, offered):
    words = shlex.join([str(SENSORGW), *shlex.split(line)])
    script = f'''. "$0"; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
                 _sensorgw "$COMP_WORDS"; echo "${{COMPREPLY[@]}}"'''
    assert set(run("bash", "-c", script, ROOT / "conf/completion.bash").split()) == offered


def test_meson_install_keeps_an_existing_configuration(rig):
    install = ("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", rig.folder)
    run(*install)
    unit = next(rig.folder.rglob("sensorgw.service")).read_text()
    daemon, _, config = re.search(r"^ExecStart=(.*)", unit, re.M)[1].split()
    command = re.search(r"^ExecReload=(\S+) check", unit, re.M)[1]
    assert "sensorgwd" in run(f"{rig.folder}{daemon}", "--version")
    assert "0 devices" in run(f"{rig.folder}{command}", "check", "-c", f"{rig.folder}{config}")

    (rig.folder / config[1:]).write_text("batch_ms = 20;")
    run(*install)
    assert (rig.folder / config[1:]).read_text() == "batch_ms = 20;"
