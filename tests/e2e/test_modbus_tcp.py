"""Modbus TCP with masters that are many, slow, rude or wrong."""

import resource
import socket
import struct
import threading

import pytest

from rig.base import free_port, is_listening, wait_for
from rig.modbus import UNIT, Connection, Slave, mbap, rtu

CHECK, CHECKED = "03 07ce 0002", "0304449a522b"


def test_m1_units_0_and_255_are_answered_with_their_id(rig):
    slave = Slave(rig)
    master = slave.connect()
    for unit in (0, 255, UNIT):
        master.exchange(mbap(unit, CHECK, 0xBEEF), mbap(unit, CHECKED, 0xBEEF))
    master.exchange(mbap(1, "06 03e8 0001"), mbap(1, "86 0b"))
    assert master.ask("03 03e8 0001") == "03020000"
    assert "asks for unit 1, but this slave is unit 26" in slave.daemon.log()


def test_m2_the_longest_idle_makes_room(rig):
    slave = Slave(rig, tcp="max_masters = 3;")
    busy, dripping, silent = (slave.connect() for _ in range(3))
    slave.wait_part("tcp", lambda part: part["details"]["masters"] == 3)
    assert busy.ask(CHECK) == CHECKED
    dripping.send(mbap(UNIT, CHECK)[:9])
    for evicted in (dripping, silent):
        assert slave.connect().ask(CHECK) == CHECKED
        assert evicted.is_closed()
    assert busy.ask(CHECK) == CHECKED
    assert slave.part("tcp")["drops"]["evicted"] == 2


def test_m2_a_master_that_does_not_read_holds_up_no_other_and_loses_nothing(rig):
    slave = Slave(rig)
    deaf, other = slave.connect(), slave.connect()
    count = 20000
    requests = b"".join(mbap(UNIT, "04 0000 007d", i) for i in range(count))
    sender = threading.Thread(target=deaf.send, args=[requests], daemon=True)
    sender.start()

    def is_held_back():
        before = slave.part("tcp")["counters"]["requests"]
        assert [other.ask(CHECK) for _ in range(50)] == [CHECKED] * 50
        return 1000 < before == slave.part("tcp")["counters"]["requests"] - 50
    wait_for(is_held_back, "its buffers to fill")
    assert slave.part("tcp")["counters"]["requests"] < count

    for i in range(count):
        deaf.expect(mbap(UNIT, "04 fa" + "00" * 250, i))
    sender.join()


def test_m3_split_and_joined_requests_are_answered_once_in_order(rig):
    slave = Slave(rig)
    master, other = slave.connect(), slave.connect()
    write = mbap(UNIT, "10 03e8 0001 02 0007")
    for split in range(1, len(write)):
        master.send(write[:split])
        assert other.ask(CHECK) == CHECKED  # so the first part has been read by itself
        master.exchange(write[split:], mbap(UNIT, "10 03e8 0001"))

    master.send(b"".join(mbap(UNIT, f"17 03e8 0001 03e8 0001 02 {i:04x}", i) for i in range(300)))
    master.socket.shutdown(socket.SHUT_WR)
    master.expect(b"".join(mbap(UNIT, f"17 02 {i:04x}", i) for i in range(300)))
    assert master.is_closed()


def test_a_malformed_request_gets_an_exception_and_changes_nothing(rig):
    master = Slave(rig).connect()
    cases = [("03 03e8 0000", "83 03"), ("04 0000 007e", "84 03"), ("03", "83 03"),
             ("10 03e8 0004 08 4142", "90 03"), ("17 03e8 0004 03e8 0004 08", "97 03"),
             ("06 03e8 0001 00", "86 03"), ("04 ffff 0002", "84 02"), ("2b 0e 01 00", "ab 01"),
             ("0f 0000 0001 01 01", "8f 01"), ("11", "91 01"), ("83 02", "83 01"), ("00", "80 01"),
             ("10 03e7 007b f6" + "41" * 246, "90 02"), ("03 03e7 001f", "03 3e" + "00" * 62)]
    master.exchange(b"".join(mbap(UNIT, request) for request, _ in cases),
                    b"".join(mbap(UNIT, reply) for _, reply in cases))


def test_what_is_not_modbus_tcp_closes_that_connection_alone(rig):
    slave = Slave(rig)
    other = slave.connect()
    rubbish = [b"GET / HTTP/1.1\r\n\r\n", bytes.fromhex("0001 0000 0000"), b"\0\1\0\0\xff\xff\x1a"]
    for data in rubbish:
        master = slave.connect()
        master.send(data)
        assert master.is_closed()
    assert other.ask(CHECK) == CHECKED
    assert slave.part("tcp")["drops"]["bad_frames"] == len(rubbish)


def test_a_master_that_is_set_to_rtu_or_a_wrong_address_is_told_in_the_log(rig):
    slave = Slave(rig)
    for request in (rtu(UNIT, "04 0000 0051"), rtu(UNIT, "11")):
        master = slave.connect()
        master.send(request)
        assert master.is_closed()
    assert slave.daemon.log().count("sent Modbus RTU frames") == 2
    master = slave.connect()
    for _ in range(20):
        assert master.ask("04 0001 0003") == "8402"
    assert slave.daemon.log().count("off by one") == 3


def test_the_allow_list_and_a_change_to_it(rig):
    slave = Slave(rig, tcp='allow = [ "127.0.0.2", "127.0.1.0/24" ];')
    assert slave.connect().is_closed()
    single, member = slave.connect(source="127.0.0.2"), slave.connect(source="127.0.1.9")
    assert single.ask(CHECK) == member.ask(CHECK) == CHECKED
    assert slave.part("tcp")["drops"]["not_allowed"] == 1
    slave.reload(tcp='allow = [ "127.0.0.2" ];')
    assert member.is_closed() and single.ask(CHECK) == CHECKED


@pytest.mark.parametrize("host, new_port", [("127.0.0.2", False), ("127.0.0.1", True)])
def test_a_reload_moves_the_listener_to_another_address_or_port(rig, host, new_port):
    slave = Slave(rig, tcp='listen = "127.0.0.1";')
    old, old_port = slave.connect(), slave.port
    assert old.ask(CHECK) == CHECKED
    if new_port:
        slave.port = free_port()
    slave.reload(tcp=f'listen = "{host}";')
    assert slave.connect(host=host).ask(CHECK) == CHECKED
    assert old.is_closed() and not is_listening(old_port)


def test_ipv6(rig):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("no IPv6 loopback")
    slave = Slave(rig, tcp='listen = "::1"; allow = [ "::1" ];')
    assert slave.connect(source="::1", host="::1").ask(CHECK) == CHECKED


def test_a_port_that_is_taken_is_logged_once_and_tried_again(rig):
    slave = Slave(rig)
    old = slave.connect()
    old.ask("06 03e8 0009")
    slave.port = free_port()
    with socket.create_server(("127.0.0.1", slave.port)):
        slave.reload()
        assert old.is_closed()
        assert "choose another port" in slave.part("tcp")["problem"]
        since = slave.daemon.status()["uptime_s"]
        slave.daemon.wait_status(lambda status: status["uptime_s"] > since + 2)
    slave.wait_part("tcp", lambda part: "problem" not in part)
    assert slave.connect().ask("03 03e8 0001") == "03020009"
    assert slave.daemon.log().count("cannot listen") == 1


def test_running_out_of_descriptors_only_delays_new_masters(rig):
    slave = Slave(rig)
    first, pid = slave.connect(), slave.daemon.pid
    assert first.ask(CHECK) == CHECKED
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    second = slave.connect()
    slave.daemon.wait_log("Too many open files")
    assert first.ask(CHECK) == CHECKED
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert second.ask(CHECK) == CHECKED


def test_l1_a_thousand_masters_that_vanish_leave_nothing(rig):
    slave = Slave(rig)
    before = slave.daemon.descriptors()
    for i in range(1000):
        master = Connection(slave.port, source=f"127.0.{1 + i // 200}.{1 + i % 200}")
        assert master.ask(CHECK) == CHECKED
        master.send((mbap(UNIT, CHECK) * 3)[:i % 36])
        master.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        master.stop()
    wait_for(lambda: slave.daemon.descriptors() <= before, "the sockets to close")
