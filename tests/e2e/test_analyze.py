"""`sensorgw analyze`, on recordings of a machine with one tone."""

import csv
import os
import subprocess

import numpy as np
import pytest

from rig.base import SENSORGW, sensorgw


def record(rig, levels_db, rate=2000, timed=True, lost=()):
    """A second for each level of a 90 Hz tone on Y: as the gateway writes it, or bare in mg."""
    amplitude = np.repeat(0.1 * 10 ** (np.array(levels_db) / 20), rate)
    tone = amplitude * np.sin(2 * np.pi * 90 * np.arange(amplitude.size) / rate)
    lines = [f"2026-01-31T12:00:{row / rate:09.6f}Z,0,{g:.3f},1" if timed
             else f"0,{1000 * g:.0f},1000"
             for row, g in enumerate(tone) if row not in lost]
    (path := rig.path("csv")).write_text("\n".join(["time,acc_x,acc_y,acc_z"] * timed + lines))
    return path


def analyze(*arguments, **options):
    rows = list(csv.DictReader(sensorgw("analyze", *arguments, **options).stdout.splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


def test_it_holds_a_recording_against_all_that_it_has_learned(rig):
    table = analyze("--learn", record(rig, [2]), "--learn", record(rig, [0, 0], timed=False),
                    record(rig, [0, 10, 10, 10, 16, 16, 16]))
    assert table["time"][:2] == ["2026-01-31T12:00:00.999500Z", "2026-01-31T12:00:01.999500Z"]
    assert [float(db) for db in table["change"][1:]] == pytest.approx([8] * 3 + [14] * 3, abs=0.1)
    assert "".join(table["alarm"]) == "0001112"
    assert float(table["vel_rms"][0]) == pytest.approx(1.226, rel=0.02)


def test_the_rate_comes_from_the_times_or_the_option(rig):
    bare = record(rig, [0, 0], rate=1000, timed=False)
    for table, times, hz in [(analyze(bare), ["0.9995"], 180),
                             (analyze("--rate", 1000, bare), ["0.999", "1.999"], 90),
                             (analyze(record(rig, [0], 500)), ["2026-01-31T12:00:00.998000Z"], 90)]:
        assert (table["time"], round(float(table["acc_y_freq"][0]))) == (times, hz)
        assert table["change"][0] == ""


def test_a_window_with_a_gap_has_no_figures(rig):
    table = analyze(record(rig, [0, 0, 0], lost=range(2500, 3000)))
    assert [time[17:] for time in table["time"]] == ["00.999500Z", "01.249500Z", "02.499500Z"]
    assert [bool(rms) for rms in table["acc_y_rms"]] == [True, False, True]
    assert table["alarm"] == ["0", "", "0"]


def test_a_device_lends_its_settings(rig):
    daemon = rig.daemon("""devices = ({ name = "pump"; type = "ciss"; mode = "2khz"; emulate = true;
        vibration = { window = 0.5; machine = "large-flexible"; };
        monitor = { running_above = 0.1; hold = 1;
                    limits = ({ channel = "vel_rms"; warning = 3; }); }; });""", start=False)
    table = analyze("--device", "pump", "-c", daemon.config_path, record(rig, [0, 10]))
    assert ["".join(table[name]) for name in ("zone", "running", "alarm")] == ["0011"] * 3


def test_mistakes_name_their_remedy(rig):
    good = record(rig, [0])
    for arguments, status, remedy in [
        (["--learn", record(rig, [0], rate=1000), good], 65, "made alike"),
        (["--learn", record(rig, [0], lost=[7]), good], 65, "record for longer"),
        ([record(rig, [0], rate=100)], 65, "the times give 100 Hz"),
        ([good, "--output", good], 64, "name another file"),
        ([good, "--output", "/dev/full"], 74, "cannot write"),
        ([rig.path("absent")], 66, "cannot read"),
    ]:
        done = sensorgw("analyze", *arguments, check=False)
        assert (done.returncode, done.stdout) == (status, "") and remedy in done.stderr, done.stderr


@pytest.mark.parametrize("heading, row, doubt", [
    ("x,y,z", "{a},0,0", "taken for g"),
    ("x,y,z", "{a:.0f},0,4096", "taken for mg"),
    ("time,acc_x,acc_y,acc_z", "{t},{a},0,0", "taken for g"),
    ("", "{t},{a},1", "only rises"),
    ("Sekunden,x,y,z", "{t},{a},0,1", "taken for 2000 Hz"),
    ("At 1 kHz\nx,y,z", "{a},0,1", "taken for 2000 Hz"),
    ("x,y,z", "{a},0,9.8", None),
    ("x [g],y,z", "{a},0,0", None),
    ("time,acc_x,acc_y,acc_z", "2026-01-31T12:00:{t:06.3f}Z,{a},0,0", None),
])
def test_a_guess_is_said_without_a_terminal(rig, heading, row, doubt):
    rows = [row.format(t=i / 1000, a=i % 4 - 1.5) for i in range(2000)]
    (path := rig.path("csv")).write_text("\n".join([heading, *rows]))
    said = sensorgw("analyze", path).stderr
    assert doubt in said if doubt else said == ""


def test_a_terminal_is_shown_the_progress_and_the_cause(rig):
    master, terminal = os.openpty()
    subprocess.run([SENSORGW, "analyze", "--learn", record(rig, [0]), record(rig, [8] * 3),
                    "--output", rig.path("out")], stderr=terminal, check=True)
    os.write(terminal, b"END")
    shown = ""
    while "END" not in shown:
        shown += os.read(master, 4096).decode()
    os.close(master)
    os.close(terminal)
    assert "reading: 100 %" in shown and "x, y, z in g at 2000 Hz" in shown
    assert "warning: the y axis at 63 to 125 Hz is 8.0 dB above" in shown


def test_a_replay_that_is_too_large_is_refused_unread(rig):
    (path := rig.path("csv")).write_text("x,y,z\n1,two,3\n")
    os.truncate(path, 257 << 20)
    done = sensorgw("emulate", "ciss", "--replay", path, check=False)
    assert done.returncode == 1 and "is over 256 MiB" in done.stderr
