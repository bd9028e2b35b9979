"""The daemon's view socket."""

import csv
import os
import stat

import pytest

from rig.base import wait_for
from rig.ciss import row_number
from rig.view import FAST, SLOW, Viewer, device_on, floats, socket_of


def wait_waveform(viewer, name, rows=1024):
    def full():
        waveform = viewer.snapshot()[1].get(name)
        return waveform and len(floats(waveform["axes"]["acc_x"])) == rows and waveform
    return wait_for(full, f"a waveform of {name}")


def zone(daemon):
    return daemon.device("pump")["channels"]["zone"]["quality"]


def test_a_waveform_is_the_latest_rows_in_order(rig):
    ciss = rig.ciss()
    viewer = rig.keep(Viewer(rig.daemon(f"devices = ( {device_on(ciss)} );")))
    waveform = wait_waveform(viewer, "pump")
    x, y, z = ([round(1000 * g) for g in floats(waveform["axes"][f"acc_{axis}"])] for axis in "xyz")
    numbers = list(map(row_number, x, y))
    assert numbers == list(range(numbers[0], numbers[0] + 1024))
    assert set(z) == {1000}
    assert waveform["unit"] == "g" and waveform["period_s"] == pytest.approx(0.0005, rel=0.2)


def test_anyone_may_look_and_no_one_can_send(rig):
    daemon = rig.daemon(f"devices = ( {SLOW} );")
    viewer = rig.keep(Viewer(daemon))
    viewer.snapshot()
    with pytest.raises(BrokenPipeError):
        viewer.socket.sendall(b'{"command": "status"}\n')
    assert viewer.snapshot()[0]["devices"][0]["name"] == "room"
    assert os.stat(socket_of(daemon)).st_mode & stat.S_IWOTH
    assert daemon.socket_path.parent.stat().st_mode & stat.S_IXOTH
    assert not daemon.socket_path.stat().st_mode & stat.S_IRWXO
    daemon.stop()
    assert not os.path.exists(socket_of(daemon))


def test_analysis_runs_only_while_someone_looks(rig):
    daemon = rig.daemon(f"devices = ( {FAST} );")
    daemon.wait_device("pump", lambda device: device["counters"]["rows"] > 3000)
    assert zone(daemon) == "none"
    viewer = rig.keep(Viewer(daemon))
    wait_for(lambda: viewer.snapshot() and zone(daemon) == "good", "the analysis")
    viewer.stop()
    wait_for(lambda: zone(daemon) == "stale", "the analysis to stop", every=0.2)


def test_a_viewer_follows_a_reload(rig):
    daemon = rig.daemon(f"devices = ( {FAST} );")
    viewer = rig.keep(Viewer(daemon))
    wait_waveform(viewer, "pump")
    assert viewer.setup["registers"] == []
    assert not daemon.reload(f"""devices = ( {FAST.replace("pump", "fan")} );
        modbus = {{
          serial = ( {{ port = "{rig.path("absent")}"; }} );
          devices = ( {{ id = 3; source = "fan"; mac = "0200000000000001";
                         channels = ( "acc_x", "acc_y" ); }} );
          floats = ( {{ address = 2000; source = "fan"; channels = [ "vel_x_rms" ]; }} ); }};""")
    wait_waveform(viewer, "fan")
    assert list(viewer.setup["devices"]) == ["fan"]
    printed = csv.DictReader(daemon.cli("registers", "--csv").stdout.splitlines())
    assert [(str(row["address"]), str(row["plc"]), row["functions"], row["content"])
            for row in viewer.setup["registers"]] == [
        (row["zero_based"], row["plc"], row["function"], row["content"]) for row in printed]


def test_a_ninth_viewer_is_told_why_not(rig):
    daemon = rig.daemon("")
    viewers = [rig.keep(Viewer(daemon)) for _ in range(9)]
    assert "too many viewers" in viewers[8].line()["refused"]
    assert all(viewer.snapshot() for viewer in viewers[:8])
    assert daemon.status()["viewers"]["drops"]["refused"] == 1
    viewers[0].stop()
    daemon.wait_status(lambda status: status["viewers"]["details"]["connected"] == 7)
    assert rig.keep(Viewer(daemon)).snapshot()


def test_a_viewer_that_never_reads_gets_one_snapshot_and_is_dropped(rig):
    daemon = rig.daemon(f"devices = ( {SLOW} );")
    stuck, lively = rig.keep(Viewer(daemon)), rig.keep(Viewer(daemon))
    wait_for(lambda: lively.snapshot()[0]["viewers"]["drops"]["stalled"], "the drop", timeout=60)
    assert sum(line.startswith(b'{"status"') for line in stuck.lines) == 1
