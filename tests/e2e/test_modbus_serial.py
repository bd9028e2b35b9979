"""Modbus RTU and ASCII on lines that echo, are shared, stutter and come and go."""

import termios
import time

import pytest

from rig.base import preload, wait_for
from rig.modbus import UNIT, Slave, ascii_frame, rtu

CHECK, CHECKED = "03 07ce 0002", "03 04 449a 522b"
FRAMES = {"rtu": rtu, "ascii": ascii_frame}
both_modes = pytest.mark.parametrize("mode", FRAMES)


def assert_answers_next(line, frame):
    """Since replies come in order, this also shows that nothing before it was answered."""
    line.exchange(frame(UNIT, CHECK), frame(UNIT, CHECKED))


@both_modes
def test_slave_id_exceptions_and_broadcasts(rig, mode):
    line, frame = Slave(rig, modes=[mode]).lines[mode], FRAMES[mode]
    line.exchange(frame(UNIT, "11"), frame(UNIT, "11 02 001a"))
    line.exchange(frame(UNIT, "41 0102"), frame(UNIT, "c1 01"))
    line.exchange(frame(UNIT, "03 03e8 0000"), frame(UNIT, "83 03"))
    line.exchange(frame(UNIT, "10 03e8 0004 08 4142"), frame(UNIT, "90 03"))
    for pdu in ("06 03e8 0001", "10 03e9 0001 02 0002", "06 0000 0001", CHECK, "11"):
        line.send(frame(0, pdu))
    line.exchange(frame(UNIT, "03 03e8 0003"), frame(UNIT, "03 06 0001 0002 0000"))


@both_modes
@pytest.mark.parametrize("echo", ["auto", "on"])
def test_m4_an_adapter_that_echoes_gets_one_reply(rig, mode, echo):
    slave = Slave(rig, modes=[mode], serial=f'echo = "{echo}"; gap_ms = 2000;')
    line, frame = slave.lines[mode], FRAMES[mode]
    write = ("06 03e8 0007", "06 03e8 0007")
    exchanges = [write, write, (CHECK, CHECKED), ("03 0000 0001", "83 02"), write, write]
    for request, reply in exchanges:
        line.exchange(frame(UNIT, request), frame(UNIT, reply))
        line.send(frame(UNIT, reply))
    assert_answers_next(line, frame)
    assert slave.part(mode)["counters"]["echoes"] == len(exchanges)


@both_modes
@pytest.mark.parametrize("echo", [False, True])
def test_m4_pymodbus_may_repeat_a_write(rig, mode, echo):
    slave = Slave(rig, modes=[mode])
    master = slave.pymodbus(mode, echo)
    assert master.read_holding_registers(1000, count=1, slave=UNIT).registers == [0]
    for _ in range(5):
        assert not master.write_register(1000, 7, slave=UNIT).isError()
    assert master.read_holding_registers(1000, count=1, slave=UNIT).registers == [7]
    assert slave.part(mode)["counters"]["requests"] == 7


@both_modes
def test_m5_only_our_own_requests_are_answered(rig, mode):
    slave = Slave(rig, modes=[mode])
    line, frame = slave.lines[mode], FRAMES[mode]
    ask_neighbour = frame(5, "03 0000 0004")
    lookalike = frame(5, "03 08" + rtu(UNIT, "06 03e8 0bad").hex())
    damaged = bytearray(frame(UNIT, "06 03e8 0bad"))
    damaged[-3] ^= 1
    for traffic in (ask_neighbour, ask_neighbour + lookalike, ask_neighbour + frame(5, "83 02"),
                    ask_neighbour + lookalike[:4], ask_neighbour + lookalike[:-1] + b"?",
                    frame(9, "2b 0e 01 00"), frame(255, CHECK), damaged, bytes(range(256))):
        line.send(traffic)
        assert_answers_next(line, frame)
    assert slave.connect().ask("03 03e8 0001") == "03020000"
    assert slave.part(mode)["counters"]["requests"] == 9


def test_m6_a_request_with_16_ms_gaps_is_answered(rig):
    line = Slave(rig, modes=["rtu"], serial="baud = 115200;").lines["rtu"]
    reply = rtu(UNIT, CHECKED)

    def ask_byte_by_byte():
        for byte in rtu(UNIT, CHECK):
            time.sleep(0.016)
            line.send(bytes([byte]))
        return line.receive(len(reply), patience=2) == reply
    wait_for(ask_byte_by_byte, "an answer")  # a busy machine may stretch a gap past the limit


def test_a_line_may_be_absent_at_first_and_unplugged_later(rig):
    slave = Slave(rig, modes=["rtu", "ascii"])
    line = slave.lines["rtu"]
    slave.daemon.stop()
    line.unplug()
    slave.daemon.start().wait_status(lambda status: status["uptime_s"] > 2)
    assert slave.daemon.log().count("plug it in") == 1
    assert "plug it in" in slave.daemon.cli("check").stderr
    for _ in range(2):
        slave.wait_part("rtu", lambda part: "plug it in" in part.get("problem", ""))
        assert_answers_next(slave.lines["ascii"], ascii_frame)
        line.plug()
        slave.wait_part("rtu", lambda part: "problem" not in part)
        assert_answers_next(line, rtu)
        line.send(rtu(UNIT, CHECK)[:5])
        line.unplug()


def test_every_speed_and_parity_through_libserialport(rig):
    slave = Slave(rig, modes=["rtu"], env=preload("pty_as_serial"))
    line = slave.lines["rtu"]
    for baud, parity in zip([4800, 9600, 19200, 38400, 57600, 115200], ["none", "even", "odd"] * 2):
        slave.reload(serial=f'baud = {baud}; parity = "{parity}";')
        _, _, control, _, speed, *_ = termios.tcgetattr(line.port_fd)
        assert speed == getattr(termios, f"B{baud}")
        assert bool(control & termios.CSTOPB) == (parity == "none")
        assert_answers_next(line, rtu)


def test_a_port_that_drops_parity_says_so_also_after_a_restart(rig):
    slave = Slave(rig, modes=["rtu"], env={**preload("pty_as_serial"), "PTY_AS_UART": "1"})
    for _ in range(2):
        assert "19200 8N1, since it cannot do that parity" in slave.part("rtu")["problem"]
        slave.daemon.restart()
    slave.reload(serial='parity = "none"; stop_bits = 1;')
    assert "problem" not in slave.part("rtu")
    assert not termios.tcgetattr(slave.lines["rtu"].port_fd)[2] & termios.CSTOPB
    assert_answers_next(slave.lines["rtu"], rtu)


def test_flow_control_that_was_left_on_is_turned_off(rig):
    slave = Slave(rig, modes=["rtu"], env=preload("pty_as_serial"))
    port = slave.lines["rtu"].port_fd
    slave.daemon.stop()
    inputs, outputs, control, *rest = termios.tcgetattr(port)
    software = termios.IXON | termios.IXOFF
    termios.tcsetattr(port, termios.TCSANOW,
                      [inputs | software, outputs, control | termios.CRTSCTS, *rest])
    slave.daemon.start()
    slave.wait_part("rtu", lambda part: part["state"] == "listening")
    inputs, _, control, *_ = termios.tcgetattr(port)
    assert not inputs & software and not control & termios.CRTSCTS


def test_a_port_without_direction_control_says_so(rig):
    slave = Slave(rig, modes=["rtu"], serial='rs485 = "rts-high";')
    assert "no RS-485 direction control" in slave.part("rtu")["problem"]


def test_a_master_that_never_reads_its_line_holds_up_no_other(rig):
    slave = Slave(rig, modes=["rtu"])
    line = slave.lines["rtu"]
    line.send(rtu(UNIT, "04 0000 007d") * 2000)
    part = slave.wait_part("rtu", lambda part: part["counters"]["requests"] == 2000)
    assert slave.connect().read(0x4000, 1) == [0]
    line.expect(rtu(UNIT, "04 fa" + "00" * 250) * (2000 - part["drops"]["replies_unsent"]))
    assert_answers_next(line, rtu)
