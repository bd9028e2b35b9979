"""The real daemon, in a folder of its own."""

import json
import signal
import socket

from .base import SENSORGWD, TIMEOUT, Process, assert_no_sanitizer_report, sensorgw, wait_for


class Daemon(Process):
    """`config` is the file without state_dir and control_socket, which are put on its line 1."""

    def __init__(self, folder, config, env=None):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.state_dir = folder / "state"
        self.socket_path = folder / "run" / "control"
        self.config_path = folder / "sensorgw.conf"
        self.configure(config)
        super().__init__([SENSORGWD, "-c", self.config_path], folder / "log", env)

    def configure(self, config):
        self.config_path.write_text(
            f'state_dir = "{self.state_dir}"; control_socket = "{self.socket_path}"; {config}\n')

    def start(self):
        super().start()
        wait_for(self._answers, "the daemon to start")
        return self

    def _answers(self):
        assert self.running, self.log()
        try:
            return self.status()
        except (FileNotFoundError, ConnectionError):
            return None

    def stop(self, how=signal.SIGTERM):
        status = super().stop(how)
        assert_no_sanitizer_report(self.log())
        assert status in (None, 0) or how == signal.SIGKILL, f"exit status {status}"
        return status

    def restart(self):
        self.stop()
        return self.start()

    def reload(self, config=None):
        """Returns why the file was refused, or None."""
        if config is not None:
            self.configure(config)
        before = self.status()["reloads"]
        self.process.send_signal(signal.SIGHUP)
        return self.wait_status(lambda status: status["reloads"] > before)["reload_error"]

    def status(self):
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(TIMEOUT)
            control.connect(str(self.socket_path))
            control.sendall(b'{"command": "status"}\n')
            return json.loads(control.makefile("rb").readline())

    def take_turn(self):
        """Wait until its loop has done all that is due: a whole turn lies between two answers."""
        self.status()
        self.status()

    def wait_status(self, condition, what="the status", timeout=TIMEOUT):
        """Returns the first status for which `condition(status)` holds."""
        return wait_for(lambda: condition(status := self.status()) and status, what, timeout, 0.05)

    def device(self, name):
        return next(device for device in self.status()["devices"] if device["name"] == name)

    def wait_device(self, name, condition=lambda device: device["state"] == "good"):
        return wait_for(lambda: condition(device := self.device(name)) and device,
                        f"device {name}", every=0.05)

    def wait_links(self):
        """Wait until every link is connected and subscribed."""
        self.wait_status(lambda status: all(link["state"] == "connected"
                                            for link in status["links"]), "the links")

    def cli(self, *arguments, **options):
        return sensorgw(*arguments, "-c", self.config_path, **options)
