"""The `rig` fixture makes what a test needs, each in a folder of its own, and stops it again."""

import zlib

import pytest

from rig.rig import Rig


def pytest_collection_modifyitems(items):
    """Workers take runs of neighbours, and slow tests come in runs. A fixed shuffle parts them."""
    items.sort(key=lambda item: zlib.crc32(item.nodeid.encode()))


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
