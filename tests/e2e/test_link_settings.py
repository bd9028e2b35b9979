"""Certificates, password files, proxies and ALPN, as people have them."""

import base64
import socket
import ssl
import subprocess

import pytest

from rig.base import TIMEOUT
from rig.certificates import NEW_KEY, Authority, openssl
from rig.line import Line
from test_link import line_to_listener


def test_ca_file_may_hold_only_an_intermediate(rig):
    root, middle = rig.authority(), Authority(rig.path("authority"))
    openssl("req", "-x509", *NEW_KEY, "-keyout", middle.key, "-out", middle.ca, "-days", 30,
            "-subj", "/CN=Intermediate", "-CA", root.ca, "-CAkey", root.key)
    line = line_to_listener(rig, "mqtts", "localhost", f'ca_file = "{middle.ca}";',
                            certificate=middle.issue())
    line.start().numbers.assert_all(400)


def test_a_utf16_password_file_is_found_beside_the_configuration(rig):
    accounts = rig.path("accounts")
    subprocess.run(["mosquitto_passwd", "-b", "-c", accounts, "gw1", "pferd-ä"], check=True)
    line = line_to_listener(rig, "mqtt", keys='username = "gw1"; password_file = "secret";',
                            settings=f"password_file {accounts}").start()
    (line.daemon.folder / "secret").touch()
    line.wait_error("password_file is empty")
    (line.daemon.folder / "secret").write_text("pferd-ä\r\n", encoding="utf-16")
    line.numbers.assert_all(400)


@pytest.mark.parametrize("mistake, remedy", [
    ("scheme", "mqtts://"), ("der", "not PEM"), ("cn", "only as its CN")])
def test_a_mistake_with_tls_is_named(rig, mistake, remedy):
    certificate = rig.authority().issue("127.0.0.1", "DNS:other.test")
    trusted = certificate.ca
    if mistake == "der":
        trusted = rig.path("der")
        openssl("x509", "-in", certificate.ca, "-outform", "der", "-out", trusted)
    line = line_to_listener(rig, "mqtts", keys=f'ca_file = "{trusted}";', certificate=certificate)
    if mistake == "scheme":
        line.url, line.broker_keys = line.url.replace("mqtts", "mqtt"), ""
    line.start().wait_error(remedy)


def test_alpn_is_offered(rig):
    certificate = rig.authority().issue()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate.cert, certificate.key)
    context.set_alpn_protocols(["other", "x-amzn-mqtt-ca"])
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT)
        rig.daemon(f"""devices = ( {{ name = "v"; type = "vsew"; broker = "b"; client_id = "X" }} );
            brokers = ( {{ name = "b"; url = "mqtts://127.0.0.1:{server.getsockname()[1]}";
                           ca_file = "{certificate.ca}"; alpn = "x-amzn-mqtt-ca" }} );""")
        with context.wrap_socket(server.accept()[0], server_side=True) as connection:
            assert connection.selected_alpn_protocol() == "x-amzn-mqtt-ca"


@pytest.mark.parametrize("scheme", ["mqtt", "wss"])
def test_a_proxy_is_asked_for_a_tunnel(rig, scheme):
    certificate = rig.authority().issue(hosts="DNS:broker.test")
    broker = rig.broker(start=False)
    proxy = rig.proxy(broker.listen(scheme, certificate))
    answers, requests = [b"200 OK", b"407 Proxy Authentication Required"], []

    def tunnel(data):
        if not data.startswith(b"CONNECT "):
            return data
        requests.append(data)
        proxy.pairs[-1]["sockets"][0].sendall(b"HTTP/1.1 %s\r\n\r\n" % answers.pop())
        return b""

    proxy.upstream = tunnel
    line = Line(rig, broker.start(), proxy=proxy, limit=400)
    line.url = f"{scheme}://broker.test:443" + ("/?token=stag" if scheme == "wss" else "")
    line.broker_keys = f'proxy = "http://gw:h%40rse@127.0.0.1:{proxy.port}";'
    line.broker_keys += f'ca_file = "{certificate.ca}";' if scheme == "wss" else ""
    line.start().numbers.assert_all(400)
    assert requests[0].startswith(b"CONNECT broker.test:443 HTTP/1.1")
    assert b"Basic " + base64.b64encode(b"gw:h@rse") in requests[0]
    shown = line.daemon.log() + str(line.daemon.status())
    assert "407" in shown and "rse@" not in shown and "stag" not in shown
