"""The `machine` fixture: a copy of a Debian tree, booted with its own systemd."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "e2e"))

from rig.base import wait_for  # noqa: E402


class Machine:
    def __init__(self, root, pid):
        self.root = root
        self.pid = pid

    def run(self, script, check=True):
        """A line of shell, as its root. Returns the output, or without `check` the process."""
        done = subprocess.run(["nsenter", "--target", str(self.pid), "--all", "env", "-i",
                               "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "sh", "-ec", script],
                              stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=180)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip() if check else done

    def succeeds(self, script):
        return self.run(script, check=False).returncode == 0

    def show(self, name, unit="sensorgw"):
        return self.run(f"systemctl show --value --property {name} {unit}")

    def journal(self, match="--unit sensorgw"):
        lines = self.run(f"journalctl --sync; journalctl --output json {match}").splitlines()
        return [json.loads(line) for line in lines]

    def wait_log(self, text):
        """Returns the service's first entry with that text."""
        return wait_for(lambda: [entry for entry in self.journal() if text in entry["MESSAGE"]],
                        f"{text!r} in the journal", every=0.2)[0]

    def status(self):
        return json.loads(self.run("sensorgw status --json"))


def own_cgroup():
    mount = subprocess.check_output(["findmnt", "-nf", "-t", "cgroup2", "-o", "TARGET"], text=True)
    path = next(line[3:] for line in Path("/proc/self/cgroup").read_text().splitlines()
                if line.startswith("0::"))
    return Path(mount.strip() + path)


def child_of(process):
    assert process.poll() is None, "the machine did not boot"
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().strip()


def boot(root, cgroup):
    """systemd takes over the cgroup that it starts in, so it gets an empty one."""
    init = subprocess.Popen(
        ["unshare", "--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup", "--kill-child",
         HERE / "boot", root],
        stdin=subprocess.DEVNULL, start_new_session=True,
        preexec_fn=lambda: (cgroup / "cgroup.procs").write_text("0"))
    try:
        machine = Machine(root, wait_for(lambda: child_of(init), "process 1"))
        # Until then, a command would still find this machine's own files and systemd.
        wait_for(lambda: Path(f"/proc/{child_of(init)}/comm").read_text() == "systemd\n", "systemd")
        wait_for(lambda: machine.succeeds("systemctl is-active multi-user.target"), "the boot", 120,
                 every=0.5)
        yield machine
    finally:
        init.kill()
        init.wait()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and report.when == "call":
        report.sections.append(("journal", item.funcargs["machine"].run("journalctl --lines 40")))


@pytest.fixture(scope="session")
def machine():
    tree = Path(os.environ["SENSORGW_TREE"])
    cgroup = own_cgroup() / f"sensorgw-test-{os.getpid()}"
    with tempfile.TemporaryDirectory(dir=tree.parent) as folder:
        root = Path(folder) / "root"
        subprocess.run(["cp", "-a", "--reflink=auto", tree, root], check=True)
        shutil.copy(os.environ["SENSORGW_PACKAGE"], root / "root/sensorgw.deb")
        (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
        (root / "etc/resolv.conf").write_text("")
        cgroup.mkdir()
        try:
            yield from boot(root, cgroup)
        finally:
            wait_for(lambda: "populated 0" in (cgroup / "cgroup.events").read_text(), "the halt")
            for child, _, _ in os.walk(cgroup, topdown=False):
                os.rmdir(child)
