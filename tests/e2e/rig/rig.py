"""Makes brokers, daemons, clients and sensors, and sees that each is stopped."""

import contextlib
import tempfile
from pathlib import Path

from .base import SENSORGW, Process, release_ports
from .broker import Broker, Client
from .certificates import Authority
from .ciss import Ciss
from .daemon import Daemon
from .proxy import Proxy
from .reaper import remove_after_this_process


class Rig(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="sensorgw-")))
        remove_after_this_process(self.folder)
        self.callback(release_ports)
        self.count = 0

    def path(self, kind):
        """A new name in the rig's folder."""
        self.count += 1
        return self.folder / f"{kind}{self.count}"

    def keep(self, thing):
        """Have `thing.stop()` called at the end, last made first."""
        self.callback(thing.stop)
        return thing

    def broker(self, start=True, **options):
        broker = self.keep(Broker(self.path("broker"), **options))
        return broker.start() if start else broker

    def daemon(self, config, start=True, env=None):
        daemon = self.keep(Daemon(self.path("daemon"), config, env))
        return daemon.start() if start else daemon

    def process(self, *arguments, env=None):
        (folder := self.path("process")).mkdir()
        return self.keep(Process(arguments, folder / "log", env)).start()

    def command(self, *arguments, env=None):
        """A `sensorgw` command that keeps running, such as an emulator."""
        return self.process(SENSORGW, *arguments, env=env)

    def client(self, broker, *filters, **options):
        return self.keep(Client(broker, *filters, **options))

    def proxy(self, target_port, kind=Proxy, **options):
        return self.keep(kind(target_port, **options))

    def ciss(self, kind=Ciss, **options):
        return self.keep(kind(self.path("tty"), **options))

    def authority(self):
        return Authority(self.path("authority"))
