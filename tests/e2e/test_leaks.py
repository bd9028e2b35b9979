"""Error paths, a thousand times over. Many devices share the count, to keep it quick."""

import pytest

from rig.base import wait_for


def assert_flat(daemon, cycle, rounds):
    for _ in range(3):
        cycle()
    rss, descriptors = daemon.rss_kib(), daemon.descriptors()
    for _ in range(rounds):
        cycle()
    wait_for(lambda: daemon.descriptors() <= descriptors, "descriptors to be closed")
    assert daemon.rss_kib() - rss < 400


@pytest.mark.memory
@pytest.mark.parametrize("scheme", ["mqtt", "wss"])
def test_l1_a_thousand_reconnects(rig, scheme):
    certificate = rig.authority().issue()
    broker = rig.broker(start=False)
    proxy = rig.proxy(broker.listen(scheme, certificate))
    broker.start()
    keys = f'ca_file = "{certificate.ca}";' if scheme == "wss" else ""
    devices = ", ".join(f'{{ name = "v{i}"; type = "vsew"; broker = "b"; client_id = "X{i}" }}'
                        for i in range(100))
    daemon = rig.daemon(f"""devices = ( {devices} );
        brokers = ( {{ name = "b"; url = "{scheme}://127.0.0.1:{proxy.port}"; {keys} }} );""")

    def connections():
        return [link["counters"]["connections"] for link in daemon.status()["links"]]

    def reconnect():
        before = connections()
        proxy.cut()
        wait_for(lambda: all(map(int.__gt__, connections(), before)), every=0.2)

    daemon.wait_links()
    assert_flat(daemon, reconnect, 10)


@pytest.mark.memory
def test_l1_a_thousand_replugs(rig):
    sensors = [rig.ciss(limit=0) for _ in range(100)]
    devices = ", ".join(f'{{ name = "s{i}"; type = "ciss"; port = "{sensor.path}" }}'
                        for i, sensor in enumerate(sensors))
    daemon = rig.daemon(f"devices = ( {devices} );")

    def replug():
        for sensor in sensors:
            sensor.replug()
        wait_for(lambda: all(sensor.commands for sensor in sensors))

    assert_flat(daemon, replug, 10)
