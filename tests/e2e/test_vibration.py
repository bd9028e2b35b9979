"""The daemon's vibration figures beside SciPy's, on a signal that comes in knocks."""

import json
import time

import numpy as np
import pytest
from scipy import fft, signal, stats

from rig import vsew
from rig.base import wait_for

RATE, WINDOWS = 2000, 8
LIMITS = [2.0, 6.0, 12.0]


def knocking():
    """In g: a tone, noise and gravity, and in each second a harder knock at another place."""
    at = np.arange(RATE * WINDOWS) / RATE
    noise = np.random.default_rng(1).normal(0, 0.01, at.size)
    acceleration = 1 + noise + 0.05 * np.sin(2 * np.pi * 123.4 * at)
    for window, place in enumerate([0.5, 0.01, 0.85, 0.3, 0.04, 0.7, 0.0, 0.8]):
        since = np.maximum(at - window - place, 0)
        acceleration += 0.8 * window * np.exp(-30 * since) * np.sin(2 * np.pi * 61 * since)
    return acceleration


def reference(acceleration):
    """Velocity is SciPy's high pass and an ideal integral, each over the whole signal."""
    edge = signal.butter(8, 10, "highpass", fs=RATE, output="sos")
    padded = np.pad(acceleration - 1, (0, RATE))
    hz = np.maximum(fft.rfftfreq(padded.size, 1 / RATE), 1)
    integral = fft.irfft(fft.rfft(signal.sosfilt(edge, padded)) / (2j * np.pi * hz))
    velocity = 1000 * vsew.G * integral[:-RATE].reshape(WINDOWS, RATE)
    windows = signal.detrend(acceleration.reshape(WINDOWS, RATE), type="constant")
    rms, peak = windows.std(axis=1), abs(windows).max(axis=1)
    return {
        "acc_z_rms": rms, "acc_z_peak": peak, "acc_z_crest": peak / rms,
        "acc_z_kurt": stats.kurtosis(windows, axis=1, fisher=False),
        "acc_z_freq": abs(fft.rfft(windows, 32 * RATE)).argmax(axis=1) / 32,
        "vel_z_rms": velocity.std(axis=1),
        "zone": np.digitize(velocity.std(axis=1), LIMITS),
    }


def recovered(cloud):
    """Each tag's values in ECloud's recovered data, in order of time."""
    tags = {}
    for message in cloud.on():
        for body in json.loads(message.payload)["d"].values() if b"DRec" in message.payload else []:
            for tag, points in body["DRec"]["Tags"].items():
                for offset, value in points.items():
                    tags.setdefault(tag, {})[body["DRec"]["From"] + int(offset)] = value
    return {tag: [points[at] for at in sorted(points)] for tag, points in tags.items()}


def test_figures_agree_with_scipy(rig, broker):
    cloud = rig.client(broker, "#")
    daemon = rig.daemon(f"""brokers = ({{ name = "plant"; url = "{broker.url}"; }});
        devices = ({{ name = "m"; type = "vsew"; broker = "plant"; client_id = "CI0042";
                      vibration = {{ zone_limits = {LIMITS}; }}; }});
        ecloud = {{ broker = "plant"; group_id = "G"; wait_for_data_on = false; }};""")
    daemon.wait_links()
    acceleration = knocking()
    vsew.send(cloud, vsew.record(int(time.time()) - 3600, [(g * vsew.G,) for g in acceleration],
                                 manifest=0x8004, rate=RATE))
    wait_for(lambda: len(recovered(cloud).get("m_zone", [])) == WINDOWS, "every window")
    figures = recovered(cloud)
    for name, expected in reference(acceleration).items():
        tolerance = 0.03 if name in ("vel_z_rms", "acc_z_freq") else 1e-4
        assert figures[f"m_{name}"] == pytest.approx(list(expected), tolerance), name
    assert set(figures["m_zone"]) == {0, 1, 2, 3}
