"""The rig itself: a run that is interrupted leaves no process or folder behind."""

import os
import signal
import sys
from pathlib import Path

import pytest

from rig.base import is_alive, wait_for

SMALL_RUN = """
import os, pathlib, signal, subprocess, threading, time
from rig.browser import Browser
from rig.rig import Rig
from test_watch import Terminal

def test_that_is_interrupted():
    rig = Rig()  # never closed, so that only the reaper can end what it starts
    made = [rig.broker()]
    thread = threading.Thread(target=lambda: made.append(rig.daemon("")))
    thread.start()
    thread.join()
    made[1].status()  # it has outlived the thread that started it
    made[1].process.send_signal(signal.SIGSTOP)
    other_user = ["setpriv", "--reuid=65534"] if os.geteuid() == 0 else []
    made.append(subprocess.Popen([*other_user, "env", "-i", "sleep", "600"],
                                 start_new_session=True))
    pids = [os.getpid(), *(thing.pid for thing in made)]
    pids += Terminal(rig.path("tmux")).tmux("display", "-p", "#{pid} #{pane_pid}").split()
    if os.environ["WITH_BROWSER"]:
        browser = Browser(rig.path("browser"))
        browser.call("Browser.getVersion")
        browser.process.send_signal(signal.SIGSTOP)  # or it would end with its pipe
        pids.append(browser.process.pid)
    pathlib.Path(os.environ["TMPDIR"], "pids").write_text(" ".join(map(str, pids)) + "\\n")
    time.sleep(600)
"""


@pytest.mark.parametrize("workers, victim, how", [
    (0, "pytest", signal.SIGKILL),
    (0, "group", signal.SIGINT),
    (1, "pytest", signal.SIGTERM),
    (1, "worker", signal.SIGKILL),
])
def test_what_a_run_started_ends_with_it_and_nothing_else_does(rig, workers, victim, how):
    (folder := rig.path("run")).mkdir()
    (folder / "conftest.py").write_text("import rig")
    (folder / "test_small.py").write_text(SMALL_RUN)
    bystander = rig.process("sleep", 600)
    run = rig.process("setsid", "env", "--default-signal", sys.executable, "-m", "pytest", folder,
                      "-n", workers, "--max-worker-restart=0",
                      env={"PYTHONPATH": str(Path(__file__).parent), "TMPDIR": str(folder),
                           "WITH_BROWSER": "yes" if victim == "worker" else ""})
    (report := folder / "pids").touch()
    wait_for(lambda: report.read_text().endswith("\n") or not run.running, "the small run", 120)
    pids = [int(word) for word in report.read_text().split()]
    assert pids and all(map(is_alive, pids)), run.log()
    assert list(folder.glob("sensorgw-*"))

    os.kill({"pytest": run.pid, "group": -run.pid, "worker": pids[0]}[victim], how)
    wait_for(lambda: not any(map(is_alive, pids)), "its processes to end")
    wait_for(lambda: not list(folder.glob("sensorgw-*")), "its folders to go")
    assert bystander.running
