"""Paths, ports, waiting, and the processes that a test starts."""

import os
import random
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("SENSORGW_BUILD", ROOT / "build")).resolve()
SENSORGWD = BUILD / "src" / "sensorgwd"
SENSORGW = BUILD / "src" / "sensorgw"
TIMEOUT = 30
_claims = []


def wait_for(condition, what="the condition", timeout=TIMEOUT, every=0.02):
    """Return the first true result of `condition()`, or fail the test."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(every)
    return result


def free_port():
    """A port below the ephemeral range that no other test, in any process, will be given."""
    while True:
        port = random.SystemRandom().randrange(10000, 30000)
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0sensorgw-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        return port


def release_ports():
    while _claims:
        _claims.pop().close()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def find_program(name):
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or name


def preload(*names):
    """The environment that loads these modules of tests/shims into a program."""
    options = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
    paths = [str(BUILD / "tests" / f"{name}.so") for name in names]
    return {"LD_PRELOAD": ":".join(paths), "ASAN_OPTIONS": options}


def assert_no_sanitizer_report(text):
    assert "Sanitizer" not in text and "runtime error:" not in text, text[-6000:]


def sensorgw(*arguments, check=True, stdin=None, env=None, timeout=60):
    """Run the command to its end. `stdin` is text."""
    done = subprocess.run([SENSORGW, *map(str, arguments)], input=stdin or "", text=True,
                          capture_output=True, timeout=timeout, env={**os.environ, **(env or {})})
    assert_no_sanitizer_report(done.stderr)
    assert not check or done.returncode == 0, done.stderr
    return done


class Process:
    """A program in the background, with its output and errors in one file."""

    def __init__(self, arguments, log_path, env=None):
        self.arguments = [str(argument) for argument in arguments]
        self.log_path = Path(log_path)
        self.env = env or {}
        self.process = None

    def start(self):
        with open(self.log_path, "ab") as log:
            self.process = subprocess.Popen(self.arguments, stdin=subprocess.DEVNULL, stdout=log,
                                            stderr=log, env={**os.environ, **self.env})
        return self

    @property
    def pid(self):
        return self.process.pid

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def wait_log(self, text, count=1, timeout=TIMEOUT):
        wait_for(lambda: self.log().count(text) >= count, f"{text!r} in the log", timeout)

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        process, self.process = self.process, None
        if process is None:
            return None
        process.send_signal(signal.SIGCONT)  # first: later it would upset LeakSanitizer
        process.send_signal(how)
        try:
            return process.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            raise

    def kill(self):
        self.stop(signal.SIGKILL)

    def proc_number(self, file, key):
        lines = Path(f"/proc/{self.pid}/{file}").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(key + ":"))

    def rss_kib(self):
        return self.proc_number("status", "VmRSS")

    def wakeups(self):
        return self.proc_number("status", "voluntary_ctxt_switches")

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def cpu_seconds(self):
        """Of all its threads, past and present."""
        return time.clock_gettime((~self.pid << 3) | 2)  # what clock_getcpuclockid() returns
