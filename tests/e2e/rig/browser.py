"""Headless Chromium, driven over its DevTools pipe."""

import base64
import json
import os
import select
import shutil
import subprocess

from .base import TIMEOUT, wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--hide-scrollbars", "--remote-debugging-pipe"]
# Chromium wants its pipes there, and Popen can only place 0, 1 and 2.
PIPES_TO_3_AND_4 = ["sh", "-c", 'exec "$@" 3<&0 4>&1 1>&2', "sh"]


class Browser:
    """`errors` collects the page's exceptions and whatever its security policy refused."""

    def __init__(self, folder):
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        assert program, "chromium is not on PATH"
        folder.mkdir()
        flags = FLAGS + [f"--user-data-dir={folder}"] + ["--no-sandbox"] * (os.geteuid() == 0)
        self.process = subprocess.Popen(
            [*PIPES_TO_3_AND_4, program, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL, bufsize=0)
        self.unread = b""
        self.errors = []
        self.session = {}

    def open(self, url, width=1280, height=900):
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.resize(width, height)
        self.call("Page.navigate", url=url)
        return self

    def _receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 2 * TIMEOUT)[0], "chromium hangs"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "chromium has ended"
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            entry = message["params"].get("entry", {})
            if "exceptionDetails" in message["params"] or entry.get("source") == "security":
                self.errors.append(message["params"])
        assert "error" not in message, message
        return message["result"]

    def evaluate(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                           awaitPromise=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def text(self, selector="body"):
        """What a reader sees of the element."""
        return self.evaluate(f"""[...document.querySelectorAll({json.dumps(selector)})]
            .filter((node) => node.checkVisibility()).map((node) => node.innerText).join("\\n")""")

    def wait_text(self, selector, text):
        wait_for(lambda: text in self.text(selector) or self.errors, f"{text!r} in {selector}",
                 every=0.1)
        assert not self.errors

    def resize(self, width, height, scale=1):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=scale, mobile=width < 600)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def stop(self):
        self.process.stdin.close()  # it ends with the pipe, and its children with it
        try:
            self.process.wait(TIMEOUT)
        finally:
            self.process.kill()
            self.process.stdout.close()
