"""The `rig` fixture makes what a test needs, each in a folder of its own, and stops it again."""

import pytest

from rig.rig import Rig


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    rig = getattr(item, "funcargs", {}).get("rig")
    if report.failed and rig and report.when == "call":
        for log in sorted(rig.folder.glob("*/log")):
            report.sections.append((log.parent.name, log.read_text(errors="replace")[-3000:]))


@pytest.fixture
def rig():
    with Rig() as made:
        yield made


@pytest.fixture
def broker(rig):
    return rig.broker()
