"""`sensorgw web`: the server, the metrics, and the page in a real browser."""

import json
import os
import re
import shutil
import signal
import socket

import pytest

from rig.base import SENSORGW, sensorgw, wait_for
from rig.browser import Browser
from rig.view import FAST, SLOW, Web, device_on, humming, socket_of

ODD_NAME = '<i id=x>"Süd"\\&amp;'
ODD_QUOTED = json.dumps(ODD_NAME, ensure_ascii=False)
VELOCITY = 'sensorgw_device_value{device="pump",channel="vel_x_rms",unit="mm/s"}'


def wait_metrics(web, condition):
    return wait_for(lambda: condition(samples := web.metrics()) and samples, "the metrics",
                    every=0.2)


def viewers(daemon):
    return daemon.status()["viewers"]["details"]["connected"]


def test_it_only_serves_its_own_files_and_only_for_reading(rig):
    web = Web.of(rig, rig.daemon(""))
    page, head = web.request("/"), web.request("/", "HEAD")
    assert page.status == head.status == 200 and head.body == ""
    assert head.headers["Content-Length"] == str(len(page.body.encode()))
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    for link in re.findall(r'(?:src|href)="([^#"]+)"', page.body):
        assert web.request("/" + link).status == 200
    for method in ["POST", "PUT", "DELETE", "PATCH", "OPTIONS", "TRACE"]:
        refusal = web.request("/metrics", method)
        assert (refusal.status, refusal.headers["Allow"]) == (405, "GET, HEAD")
    assert web.request("/sensorgw.conf").status == 404
    assert web.request("/", headers={"Host": "localhost:1"}).status == 200
    assert web.request("/", headers={"Host": "example.invalid"}).status == 403


def test_mistakes_in_listen_say_what_to_do(rig):
    web = Web.of(rig, rig.daemon(""))
    taken = sensorgw("web", "--socket", "none", "--listen", web.port, check=False)
    assert taken.returncode == 1 and "another port" in taken.stderr
    malformed = sensorgw("web", "--listen", "127.0.0.1:http", check=False)
    assert malformed.returncode == 64 and "HOST:PORT" in malformed.stderr


def test_silent_connections_cannot_shut_others_out_for_long(rig):
    web = Web.of(rig, rig.daemon(""))
    before = web.process.descriptors()
    for _ in range(140):
        rig.enter_context(socket.create_connection(("127.0.0.1", web.port)))
    wait_for(lambda: web.process.descriptors() == before + 128, "the limit")
    assert web.request("/").status == 200


def test_metrics_give_current_values_and_no_others(rig, broker):
    ciss = rig.ciss(row=humming)
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "plant"; url = "{broker.url}"; }} );
        devices = ( {device_on(ciss)}, {SLOW.replace('"room"', ODD_QUOTED)} );
        beanair = {{ broker = "plant";
          devices = ( {{ source = "pump"; mac = "0200000000000001"; mode = "streaming"; }} );
        }};""")
    web = Web.of(rig, daemon)
    link = 'sensorgw_link_up{broker="plant",link="beanair/0200000000000001"}'
    samples = wait_metrics(web, lambda samples: samples.get(link)
                           and samples.get(VELOCITY) == pytest.approx(3.53, rel=0.1))
    assert samples["sensorgw_up"] == samples['sensorgw_device_up{device="pump"}'] == 1
    assert samples['sensorgw_device_rows_total{device="pump"}'] >= 2000
    assert 'sensorgw_device_up{device="<i id=x>\\"Süd\\"\\\\&amp;"}' in samples

    broker.stop()
    wait_metrics(web, lambda samples: not samples[link] and samples["sensorgw_backlog_messages"])
    ciss.unplug()
    samples = wait_metrics(web, lambda samples: not samples['sensorgw_device_up{device="pump"}'])
    assert not [name for name in samples if name.startswith('sensorgw_device_value{device="pump"')]


def test_sensorgw_up_follows_a_daemon_that_starts_freezes_and_stops(rig):
    daemon = rig.daemon("", start=False)
    web = Web.of(rig, daemon)
    assert web.metrics() == {"sensorgw_up": 0}
    daemon.start()
    wait_metrics(web, lambda samples: samples["sensorgw_up"])
    daemon.process.send_signal(signal.SIGSTOP)
    wait_metrics(web, lambda samples: samples == {"sensorgw_up": 0})
    daemon.process.send_signal(signal.SIGCONT)
    wait_metrics(web, lambda samples: samples["sensorgw_up"])
    daemon.kill()
    wait_metrics(web, lambda samples: samples == {"sensorgw_up": 0})
    assert "not running" in wait_for(
        lambda: "closed" not in (body := web.request("/snapshot").body) and body, "the reason")


def test_the_daemon_is_left_alone_between_scrapes(rig):
    daemon = rig.daemon(f"devices = ( {FAST} );")
    web = Web.of(rig, daemon)
    assert web.request("/").status == 200 and viewers(daemon) == 0
    wait_metrics(web, lambda samples: VELOCITY in samples)
    wait_for(lambda: viewers(daemon) == 0, "the server to hang up", every=0.2)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_it_runs_as_a_user_who_cannot_read_the_configuration(rig):
    daemon = rig.daemon(f"devices = ( {SLOW} );")
    daemon.config_path.chmod(0o600)
    for folder in rig.folder, daemon.folder:
        folder.chmod(0o711)
    program = shutil.copy(SENSORGW, rig.folder)
    os.chmod(program, 0o755)
    web = Web(rig.process("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", program,
                          "web", "--listen", "0", "--socket", socket_of(daemon)))
    wait_metrics(web, lambda samples: samples.get('sensorgw_device_up{device="room"}'))
    daemon.restart().socket_path.parent.chmod(0o700)
    wait_for(lambda: "may not open" in web.request("/snapshot").body, "the reason", every=0.2)


def test_the_page_shows_the_machine_and_never_an_old_value(rig):
    ciss = rig.ciss(row=humming)
    daemon = rig.daemon(f"""devices = ( {device_on(ciss, ODD_NAME)} );
        modbus = {{ serial = ( {{ port = "{rig.path("absent")}"; }} );
          floats = ( {{ address = 2000; source = {ODD_QUOTED};
                        channels = [ "vel_x_rms" ]; }} ); }};""")
    web = Web.of(rig, daemon)
    page = rig.keep(Browser(rig.path("browser"))).open(web.url, width=360, height=740)

    def plots():
        return page.evaluate("[...document.querySelectorAll('canvas')].map((c) => c.ariaLabel)")

    def shows_the_tone():
        return re.fullmatch(r"Acceleration \(g\); Time \(ms\) Amplitude \(g\); Frequency \(Hz\); "
                            r"(9[5-9][.\d]*|10[0-5]) Hz, 0\.32 g", " ".join(plots()))

    page.wait_text(".device", "Zone C")
    wait_for(shows_the_tone, "the plots", every=0.2)
    page.wait_text(".figures", "0.226")
    assert page.text(".device h2") == ODD_NAME
    assert page.evaluate("document.getElementById('x')") is None
    assert f"2002\t{ODD_NAME}\tvel_x_rms, float32 ABCD\tmm/s\t2\t3/4\t0x07D2\t402003" in page.text()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    ciss.unplug()
    page.wait_text(".device", "Stale")
    assert not re.search(r"\d", page.text(".figures")) and "Zone" not in page.text(".device")
    assert all(re.match("Not live|No current", label) for label in plots())

    ciss.plug()
    page.wait_text(".device", "Zone C")
    daemon.stop()
    page.wait_text("#notice", "The daemon is away")
    assert not re.search(r"\d", page.text(".figures, #summary"))
    assert plots() == ["No current samples"] * 2

    daemon.start()
    wait_for(lambda: page.text("#pulse, #notice") == "Live", "the daemon's return", every=0.1)
    web.stop()
    page.wait_text("#notice", "cannot be reached")
