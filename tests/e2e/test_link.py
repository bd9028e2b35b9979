"""The MQTT link: its transports, its credentials, and brokers that misbehave."""

import re
import socket
import subprocess

import pytest

from rig.base import free_port, wait_for
from rig.beanair import gaps
from rig.faults import RESOLVER_FAILS, RESOLVER_STALLS, RESOLVER_WORKS, make_faults
from rig.line import Line, mac


def line_to_listener(rig, scheme, host="127.0.0.1", keys="", path="", **listener):
    broker = rig.broker(start=False)
    port = broker.listen(scheme, **listener)
    line = Line(rig, broker.start(), limit=400)
    line.url = f"{scheme}://{host}:{port}{path}"
    line.broker_keys = keys
    return line


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
def test_rows_arrive_over_every_transport(rig, scheme):
    certificate = rig.authority().issue()
    keys = f'ca_file = "{certificate.ca}";' if scheme in ("mqtts", "wss") else ""
    line = line_to_listener(rig, scheme, "localhost", keys, "/MyMQTT/" if "ws" in scheme else "",
                            certificate=certificate).start()
    line.numbers.assert_all(400)


def test_ipv6(rig):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    line_to_listener(rig, "mqtt", "[::1]", address="::1").start().numbers.assert_all(400)


def test_system_authorities_and_a_client_certificate(rig):
    authority = rig.authority()
    client = authority.issue("client")
    line = line_to_listener(rig, "mqtts", certificate=authority.issue(),
                            settings="allow_anonymous true\nrequire_certificate true")
    line.env = {"SSL_CERT_FILE": str(authority.ca)}
    line.start().daemon.wait_status(lambda status: status["links"][0]["state"] == "down")
    line.broker_keys = f'cert_file = "{client.cert}"; key_file = "{client.key}";'
    line.daemon.reload(line.config())
    line.numbers.assert_all(400)


def test_b1_a_broker_that_is_down_is_logged_once_and_reached_later(rig, broker):
    line = Line(rig, broker, sensors=3, limit=0)
    line.proxy.down()
    line.start().feed(3000)
    line.wait_error("Connection refused")
    line.proxy.up()
    line.assert_nothing_lost()
    assert line.daemon.log().count("Connection refused") == 1


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "wss"])
def test_b1_retrying_does_not_spin(rig, scheme):
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{scheme}://127.0.0.1:{free_port()}" }} );
        devices = ( {{ name = "v"; type = "vsew"; broker = "b"; client_id = "X" }} );""")
    daemon.wait_log("Connection refused")
    before = daemon.cpu_seconds()
    rig.process("sleep", 2).process.wait()
    assert daemon.cpu_seconds() - before < 0.3
    assert daemon.log().count("Connection refused") == 1


@pytest.mark.parametrize("trouble", [RESOLVER_FAILS, RESOLVER_STALLS])
def test_b1_b2_a_name_that_does_not_resolve_holds_nothing_up(rig, broker, trouble):
    faults, env = make_faults(rig)
    faults.resolver = trouble
    line = Line(rig, broker, env=env, limit=0)
    line.url = f"mqtt://broker.test:{broker.port}"
    line.start().feed(3000)
    line.assert_modbus_answers()
    if trouble == RESOLVER_FAILS:
        line.wait_error("cannot resolve")
    else:
        assert faults.stalled == 1
    faults.resolver = RESOLVER_WORKS
    line.assert_nothing_lost()
    assert line.daemon.log().count("cannot resolve") == (trouble == RESOLVER_FAILS)


def test_b2_a_connect_that_stalls_holds_nothing_up(rig, broker):
    line = Line(rig, broker, limit=0)
    line.proxy.down()
    address = ("127.0.0.1", line.proxy.port)
    with socket.create_server(address, backlog=0), socket.create_connection(address):
        line.start().feed(3000)  # the backlog is full, so the kernel ignores the daemon's SYN
        line.assert_modbus_answers()
        assert line.daemon.status()["links"][0]["counters"]["connections"] == 0
    line.proxy.up()
    line.assert_nothing_lost()


def test_b3_a_link_that_swallows_traffic_loses_nothing(rig, broker):
    line = Line(rig, broker).start()
    line.numbers.wait(1000)
    line.proxy.swallow()
    line.daemon.wait_status(lambda status: status["links"][0]["state"] == "down")
    line.proxy.up()
    line.assert_nothing_lost()


def test_b3_an_idle_link_that_goes_silent_is_found(rig, broker):
    proxy = rig.proxy(broker.port)
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{proxy.url}"; keepalive = 5 }} );
        devices = ( {{ name = "v"; type = "vsew"; broker = "b"; client_id = "X" }} );""")
    daemon.wait_links()
    proxy.swallow()
    daemon.wait_log("gone silent")


@pytest.mark.memory
def test_b4_memory_is_flat_while_the_broker_never_acknowledges(rig, broker):
    line = Line(rig, broker, limit=0, speed=50).start()
    line.daemon.wait_links()
    line.proxy.downstream = lambda data: b"" if data[0] == 0x40 else data
    line.feed(200_000)
    before = line.daemon.rss_kib()
    line.feed(600_000)  # 5.6 MB of frames
    assert line.daemon.rss_kib() - before < 2000
    line.wait_error("stopped acknowledging")
    assert sum(line.backlog()["drops"].values()) == 0


def test_b5_input_resumes_when_the_broker_has_forgotten_us(rig, broker):
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{broker.url}" }} );
        devices = ( {{ name = "v"; type = "vsew"; broker = "b"; emulate = true; client_id = "X" }},
                    {{ name = "w"; type = "beanair"; broker = "b"; emulate = true }} );""")
    daemon.wait_links()
    broker.restart()
    daemon.wait_status(lambda status: all(link["counters"]["connections"] >= 2
                                          for link in status["links"]))
    for name in "vw":
        rows = daemon.device(name)["counters"]["rows"]
        daemon.wait_device(name, lambda device: device["counters"]["rows"] > rows)


def test_b6_a_message_that_kills_the_connection_is_set_aside(rig, broker):
    poison = bytes.fromhex("e80300 d20400 000000")  # row 1234, as Z, X and Y
    line = Line(rig, broker, limit=3000)
    line.proxy.upstream = lambda data: None if poison in data else data
    line.start()
    [(first, last)] = gaps(line.numbers.wait(2999))
    assert first <= 1234 <= last and last - first < 255
    backlog = line.wait_backlog(lambda backlog: backlog["set_aside_messages"] == 1)
    assert backlog["drops"]["set_aside"] == 1
    assert f"{mac(0)}/STREAMING, which is now set aside" in line.daemon.log()
    assert line.daemon.restart().status()["backlog"]["set_aside_messages"] == 1


def test_b6_profiles_that_kill_the_connection_do_not_block_the_data(rig, broker):
    line = Line(rig, broker, limit=3000)
    line.proxy.upstream = lambda data: None if b"/CREATE\x80" in data else data
    line.start().numbers.assert_all(3000)
    assert line.daemon.status()["links"][0]["drops"]["refused"] > 2


def test_b6_a_link_that_is_cut_again_and_again_sets_nothing_aside(rig, broker):
    line = Line(rig, broker).start()
    for connections in range(1, 9):
        wait_for(lambda: line.proxy.connections >= connections)
        line.sensor.send_more(200)
        line.proxy.cut()
    line.assert_nothing_lost()


def test_b7_a_wrong_password_is_named_and_never_shown(rig):
    accounts, secret = rig.path("accounts"), rig.path("secret")
    subprocess.run(["mosquitto_passwd", "-b", "-c", accounts, "gw1", "right-horse"], check=True)
    secret.write_text("wrong-horse\n")
    line = line_to_listener(rig, "mqtt", keys=f'username = "gw1"; password_file = "{secret}";',
                            settings=f"password_file {accounts}").start()
    line.wait_error("check username and password")
    assert "plant: broker at" in line.daemon.log()
    secret.write_bytes(b"\xef\xbb\xbfright-horse\r\n")
    line.numbers.assert_all(400)
    assert "horse" not in line.daemon.log() + str(line.daemon.status())


@pytest.mark.parametrize("issued, trusted, cause", [
    ({"expired": True}, True, "certificate has expired"),
    ({"hosts": "DNS:other.test"}, True, "hostname mismatch"),
    ({}, False, "set ca_file"),
])
def test_b7_a_bad_certificate_is_refused_with_its_cause(rig, issued, trusted, cause):
    certificate = rig.authority().issue(**issued)
    keys = f'ca_file = "{certificate.ca}";' if trusted else ""
    line = line_to_listener(rig, "mqtts", "localhost", keys, certificate=certificate).start()
    line.wait_error(cause)
    assert any("plant" in text and cause in text for text in line.daemon.log().splitlines())
    assert line.client.messages == []


def test_a_port_that_speaks_something_else_is_named(rig, broker):
    line = Line(rig, broker, limit=0)
    line.url = f"ws://127.0.0.1:{line.proxy.port}/mqtt"
    line.proxy.upstream = lambda data: bytes.fromhex("100d00044d5154540402003c000178")
    line.proxy.downstream = lambda data: b"HTTP/1.1 404 Not Found\r\n\r\n"
    line.start().wait_error("404 Not Found")


@pytest.mark.parametrize("scheme", ["mqtt", "ws"])
def test_an_oversized_message_is_skipped_without_dropping_the_link(rig, scheme):
    broker = rig.broker(start=False)
    port = broker.listen(scheme)
    client = rig.client(broker.start())
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{scheme}://127.0.0.1:{port}"; max_packet_kb = 4 }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{mac(0)}" }} );""")
    daemon.wait_links()
    client.publish(f"{mac(0)}/STREAMING", bytes(20_000_000 if scheme == "mqtt" else 40_000))
    client.publish(f"{mac(0)}/SENSOR/0", bytes.fromhex("010100 197f735e ec0300"))
    daemon.wait_device("w", lambda device: device["counters"]["rows"] == 1)
    [link] = daemon.status()["links"]
    assert (link["drops"]["oversized"], link["counters"]["connections"]) == (1, 1)


def test_what_a_sensor_publishes_while_we_restart_is_kept(rig, broker):
    client = rig.client(broker)
    daemon = rig.daemon(f"""
        brokers = ( {{ name = "b"; url = "{broker.url}" }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{mac(0)}" }} );""")
    daemon.wait_links()
    daemon.stop()
    for second in range(50):
        client.publish(f"{mac(0)}/SENSOR/0", bytes([1, 1, 0, second, 0x7F, 0x73, 0x5E, 1, 0, 0]))
    daemon.start().wait_device("w", lambda device: device["counters"]["rows"] == 50)


def test_two_daemons_on_one_host_have_client_ids_of_their_own_that_last(rig, broker):
    config = f"""
        brokers = ( {{ name = "b"; url = "{broker.url}" }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{mac(0)}" }},
                    {{ name = "v"; type = "vsew"; broker = "b"; client_id = "X" }} );
        beanair = {{ broker = "b"; devices = ( {{ source = "w"; mac = "{mac(1)}" }} ) }};"""

    def ids_at_the_broker():
        return set(re.findall(r"New client connected from \S+ as (\S+)", broker.log()))

    first, second = rig.daemon(config), rig.daemon(config)
    for daemon in first, second:
        daemon.wait_status(lambda status: all(link["counters"]["connections"]
                                              for link in status["links"]), "each link")
    ids = ids_at_the_broker()
    assert len(ids) == 6
    first.restart().wait_links()
    assert ids_at_the_broker() == ids
