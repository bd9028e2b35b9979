"""The page's overview and history, and the downloads behind it."""

import csv
import http.client
import io
import json
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import numpy as np
import pytest

from rig import vsew
from rig.base import TIMEOUT, wait_for
from rig.browser import Browser
from rig.view import Web

NAME = '=1-1,"a" & <b>'
RATE = 256


class History:
    """Stands in for the daemon's history socket."""

    def __init__(self, path):
        self.listener = socket.create_server(str(path), family=socket.AF_UNIX)
        self.listener.settimeout(TIMEOUT)

    def take(self):
        """The next request, and a function that answers it."""
        connection, _ = self.listener.accept()

        def answer(**reply):
            with connection:
                connection.sendall(json.dumps(reply).encode() + b"\n")
        with connection.makefile() as lines:
            return json.loads(lines.readline()), answer

    def stop(self):
        self.listener.close()


def test_downloads_are_paged_take_turns_and_never_pass_for_whole(rig):
    web = rig.keep(Web(rig.command("web", "--listen", "0", "--socket", rig.folder / "s.view")))
    absent = web.request("/trends.csv?device=a")
    assert absent.status == 503 and "history = { };" in absent.body
    for mistake in "command=learn", "query=x", "from=noon", "id=1&id=2", "device":
        assert web.request("/events.csv?" + mistake).status == 400

    history = rig.keep(History(rig.folder / "s.history"))
    pool = rig.enter_context(ThreadPoolExecutor())
    download = pool.submit(web.request, "/trends.csv?device=a%20b&channels=x,y&from=5")
    request, answer = history.take()
    assert request == {"query": "trends", "device": "a b", "channels": ["x", "y"], "from": 5}
    answer(text="one\n", next={"page": 2})
    history.take()[1](text="", next={"page": 3})
    request, answer = history.take()
    answer(text="two\n")
    assert request == {"page": 3} and download.result().body == "one\ntwo\n"

    download = pool.submit(web.request, "/events.json")
    history.take()[1](events=[{"time": 1}], next={})
    history.take()[1](error="the card is gone")
    with pytest.raises(http.client.IncompleteRead):
        download.result()

    waiting = [pool.submit(web.request, f"/capture.csv?id={n}") for n in range(4)]
    answers = [history.take()[1], history.take()[1]]
    assert web.request("/").status == 200
    assert not select.select([history.listener], [], [], 0)[0], "the others wait their turn"
    for answer in answers:
        answer(error="still being taken", retry=True)
    assert history.take() and history.take()  # and hung up on
    assert sorted((d.result().status, "Retry-After" in d.result().headers) for d in waiting) == [
        (503, False), (503, False), (503, True), (503, True)]


def test_from_the_overview_to_the_waveform_of_an_alarm(rig, broker):
    def device(name, client_id):
        return f"""{{ name = {json.dumps(name)}; type = "vsew"; broker = "b"; stale_after = 600;
            client_id = "{client_id}"; monitor = {{ learn = 4; hold = 1; capture = 4; }}; }}"""

    config = f"""brokers = ({{ name = "b"; url = "{broker.url}"; }});
        devices = ({device("silent", "A")}, {device(NAME, "CI0042")});"""
    daemon = rig.daemon(config + "history = { };")
    daemon.wait_links()
    # 24 Hz, whose 0.1 g rises to 0.25 g. A capture has half of each, which is 8 mm/s RMS.
    tone = np.repeat([0.1, 0.25], 6 * RATE) * np.sin(2 * np.pi * 24 * np.arange(12 * RATE) / RATE)
    vsew.send(rig.client(broker), vsew.record(
        int(time.time()) - 120, [(0, a * vsew.G, vsew.G) for a in tone], rate=RATE))
    daemon.wait_device(NAME, lambda device: device["counters"]["rows"] == tone.size)
    assert "alarm=1" in daemon.cli("watch", "--count", 1).stdout.splitlines()[0]
    web = Web.of(rig, daemon)
    rows = csv.DictReader(io.StringIO(web.request(f"/events.csv?device={quote(NAME)}").body))
    assert [row["device"] for row in rows if row["capture"]] == ["'" + NAME]
    page = rig.keep(Browser(rig.path("browser"))).open(web.url, width=360, height=740)

    def click(selector, text):
        page.wait_text(selector, text)
        page.evaluate(f"""[...document.querySelectorAll({json.dumps(selector)})]
            .find((node) => node.innerText.includes({json.dumps(text)})).click()""")

    def wait_label(selector, text):
        wait_for(lambda: text in page.evaluate(f"""[...document.querySelectorAll("{selector}")]
            .map((node) => node.ariaLabel).join("|")"""), f"{text!r} on {selector}", every=0.1)

    page.wait_text("#lines", "Warning")
    assert page.text("#lines .name b").splitlines() == [NAME, "silent"]
    wait_label("#lines svg", "Last 24 hours: ")
    click("#lines a", NAME)
    page.wait_text(".bands .warn", "+7.9")
    page.wait_text(".charts", "Change from baseline")
    assert "Good" not in page.text(".device") and "Zone D" in page.text(".device")
    click(".events button", "Waveform")
    wait_label(".capture canvas", "Frequency (Hz); 24 Hz")
    click(".capture button", "mm/s")
    wait_label(".capture canvas", "24 Hz, 8 mm/s")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    daemon.reload(config)
    page.wait_text("#view", "history = { };")

    daemon.stop()
    (daemon.state_dir / "history.db").unlink()
    (daemon.state_dir / "history.db").mkdir()
    daemon.configure(config + "history = { };")
    daemon.start()
    page.wait_text("#history", "history.db cannot be written")
    click("#back", "All machines")
    page.wait_text("#summary", "Unknown")
