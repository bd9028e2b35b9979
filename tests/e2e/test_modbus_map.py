"""What masters read and write: the BeanGateway map, the float table and the user registers."""

import csv
import inspect
import math
import struct
import time

import pytest

from rig.base import wait_for
from rig.modbus import UNIT, Slave, Wilow, ciss_device, mbpoll, rtu

MILLI_G = "ratio = 0.001; offset = -32.768;"
MAP = f"""
    devices = ( {{ id = 1; source = "bridge"; channels = (
        {{ name = "acc_z"; {MILLI_G} }}, "acc_x",
        {{ name = "acc_y"; dynamic = 2; {MILLI_G} }} ); }} );
    floats = ( {{ address = 2000; source = "bridge"; channels = [ "acc_z", "acc_x" ]; }} );"""


@pytest.fixture
def wilow(rig, broker):
    return Wilow(rig, broker)


def serve(rig, wilow, modbus=MAP, **options):
    return Slave(rig, modbus, f"{wilow.brokers} devices = ( {wilow.device} );", **options)


def floats(registers):
    return list(struct.unpack(f">{len(registers) // 2}f",
                              struct.pack(f">{len(registers)}H", *registers)))


@pytest.mark.parametrize("transport", ["tcp", "rtu", "ascii"])
def test_pymodbus_uses_every_function(rig, wilow, transport):
    slave = serve(rig, wilow, modes=["rtu", "ascii"])
    wilow.report(slave.daemon, acc_z=0.997, acc_x=-16, acc_y=40)
    master = slave.pymodbus(transport)

    def inputs(address, count):
        return master.read_input_registers(address, count=count, slave=UNIT).registers

    assert inputs(0x4000, 1) == [1]
    assert inputs(0x4001, 5) == [3, 1, 1, 2, 0]
    assert inputs(0x4100, 1) == [7]
    assert inputs(0, 3) == [1, 0x4107, 6]
    assert inputs(0x4107, 6) == [*divmod(wilow.time, 65536), 33765, 0, *divmod(72768, 65536)]
    assert inputs(0, 125) == [0] * 125
    assert floats(inputs(2002, 4)) == [pytest.approx(0.997), -16]
    assert master.read_holding_registers(2000, count=1, slave=UNIT).registers == [0]

    assert not master.write_register(999, 11, slave=UNIT).isError()
    assert not master.write_registers(1000, [22, 33], slave=UNIT).isError()
    is_new = "values" in inspect.signature(master.readwrite_registers).parameters
    written = {"values": [44]} if is_new else {"write_registers": [44], "unit": UNIT}
    both = master.readwrite_registers(read_address=999, read_count=4, write_address=1001,
                                      slave=UNIT, **written)
    assert both.registers == [11, 22, 44, 0]

    assert master.read_coils(0, count=1, slave=UNIT).exception_code == 1
    assert master.read_input_registers(0x4108, count=1, slave=UNIT).exception_code == 2
    assert master.write_register(1030, 1, slave=UNIT).exception_code == 2


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_mbpoll_reads_and_writes(rig, wilow, transport):
    slave = serve(rig, wilow, 'date = "long";' + MAP, modes=["rtu"])
    wilow.report(slave.daemon, acc_z=-1.25, acc_x=0.5)
    where = slave.reach(transport)
    date = list(time.gmtime(wilow.time)[:6])
    assert mbpoll(where, "-0", "-t", 3, "-r", 0x4101, "-c", 7) == date + [31518]
    assert mbpoll(where, "-0", "-t", "4:float", "-B", "-r", 2002, "-c", 2) == [-1.25, 0.5]
    mbpoll(where, "-0", "-r", 1008, values=[5, 6])
    assert mbpoll(where, "-0", "-r", 1007, "-c", 3) == [0, 5, 6]


def test_a_beangateways_inclinometer_replies_byte_for_byte(rig, broker):
    wilow = Wilow(rig, broker, 'stale_after = 600; measures = "inclination";')
    slave = serve(rig, wilow, modes=["rtu"], serial='baud = 115200; parity = "none";', modbus="""
        date = "none";
        devices = ( { id = 1; source = "bridge"; channels = (
            { name = "incl_x"; encoding = "hi-inc-30"; offset = -0.005; },
            { name = "incl_y"; encoding = "hi-inc-30"; offset = 0.006; } ); } );""")
    line = slave.lines["rtu"]
    wilow.report(slave.daemon, incl_x=0.464, incl_y=-1.304)
    line.exchange(rtu(UNIT, "04 4103 0002"), bytes.fromhex("1a040482af7a1c6a75"))
    line.exchange(rtu(UNIT, "04 4103 0003"), bytes.fromhex("1a040682af7a1c0000cc87"))
    wilow.report(slave.daemon, incl_x=-0.974, incl_y=38.28)
    line.exchange(rtu(UNIT, "04 4103 0002"), bytes.fromhex("1a04047d8bfda5b828"))
    wilow.report(slave.daemon, incl_x=-60, incl_y=60)
    line.exchange(rtu(UNIT, "04 4103 0002"), rtu(UNIT, "04 04 0000 ffff"))
    assert slave.part("map")["drops"]["saturated_values"] == 2


def test_a_beangateways_accelerometer_reply_byte_for_byte(rig, wilow):
    channels = ", ".join(f'{{ name = "acc_{axis}"; {MILLI_G} }}' for axis in "zxy")
    slave = serve(rig, wilow, modes=["rtu"], modbus=f"""date = "none";
        devices = ( {{ id = 1; source = "bridge"; channels = ( {channels} ); }} );""")
    wilow.report(slave.daemon, acc_z=0.797, acc_x=-2.029, acc_y=1.931)
    slave.lines["rtu"].exchange(rtu(UNIT, "04 4107 0006"),
                                bytes.fromhex("1a040c831d7813878b0000000000008fd5"))


def test_each_address_and_line_has_its_own_ready_list(rig, wilow):
    slave = serve(rig, wilow, modes=["rtu"])
    wilow.report(slave.daemon, acc_z=1)
    first = slave.connect()
    first.read(0x4101, 3)
    first.stop()
    assert slave.connect().read(0, 1) == [0]
    assert slave.connect(source="127.0.0.2").read(0, 3) == [1, 0x4101, 3]
    slave.lines["rtu"].exchange(rtu(UNIT, "04 0000 0001"), rtu(UNIT, "04 02 0001"))
    wilow.report(slave.daemon, acc_z=2)
    assert slave.connect().read(0, 1) == [1]


def test_m7_word_orders_on_the_wire(rig, wilow):
    slave = serve(rig, wilow)
    wilow.report(slave.daemon, acc_z=0.1)
    master = slave.connect()
    for order, check, tenth in [("ABCD", "449a522b", "3dcccccd"), ("CDAB", "522b449a", "cccd3dcc"),
                                ("BADC", "9a442b52", "cc3dcdcc"), ("DCBA", "2b529a44", "cdcccc3d")]:
        slave.reload(modbus=f'word_order = "{order}";' + MAP)
        assert master.ask("03 07ce 0002") == "0304" + check
        assert master.ask("04 07d2 0002") == "0404" + tenth


def test_m7_the_printed_map_is_the_one_served(rig, wilow):
    slave = serve(rig, wilow)
    values = dict(acc_z=0.997, acc_x=-3.5, acc_y=40)
    wilow.report(slave.daemon, **values)
    master = slave.connect()
    rows = list(csv.DictReader(slave.daemon.cli("registers", "--csv").stdout.splitlines()))
    for row in rows:
        function = 3 if row["plc"].startswith("4") else 4
        address, length = int(row["zero_based"]), int(row["length"])
        assert int(row["hex"], 16) == address == int(row["one_based"]) - 1
        assert int(row["plc"][1:]) == address + 1
        reply = bytes.fromhex(master.ask(f"{function:02x}{address:04x}{length:04x}"))
        assert reply[:2] == bytes([function, 2 * length])
        if row["ratio"]:
            ratio, raw = float(row["ratio"]), int.from_bytes(reply[6:], "big")
            assert abs(ratio * raw + float(row["offset"]) - values[row["channel"]]) <= ratio / 2
    assert [row["unit"] for row in rows if row["channel"]] == ["g"] * 5
    assert mbpoll(slave.port, "-t", "4:float", "-B", "-r", rows[-2]["one_based"]) == [-3.5]

    slave.daemon.stop()
    table = [line.split() for line in slave.daemon.cli("registers").stdout.splitlines()]
    assert "4 0x4101 16641 16642 316642 3 1 bridge g 0.001 -32.768".split() in [
        words[:11] for words in table]
    assert "1234.5678" in next(words for words in table if "401999" in words)


def test_m8_an_offline_sensor_never_looks_current(rig):
    sensor = rig.ciss(row=lambda _: (0, 0, 1000), limit=0)
    slave = Slave(rig, top=ciss_device(sensor), modbus="""
        date = "none"; devices = ( { id = 1; source = "c"; } );
        floats = ( { address = 2000; source = "c"; channels = [ "acc_z" ]; } );""")
    master = slave.connect()

    def assert_withheld(status):
        wait_for(lambda: master.read(2000, 1) == [status], f"status {status}")
        assert math.isnan(*floats(master.read(2002, 2)))
        assert master.read(0x4101, 1) == 0x0B
        assert master.read(0x4100, 1) == master.read(0, 1) == [0]

    assert_withheld(3)
    sensor.limit = math.inf
    wait_for(lambda: master.read(2000, 4) == [0, 0, 0x3F80, 0], "a good value")
    sensor.row = lambda _: (16384, 16384, 16384)
    assert_withheld(2)
    sensor.unplug()
    assert_withheld(1)
    wait_for(lambda: master.read(2001, 1)[0] >= 1, "the age to grow")


def test_vibration_figures_are_computed_for_the_map(rig):
    sensor = rig.ciss(row=lambda n: (round(1000 * math.sin(2 * math.pi * n / 20)), 0, 1000))
    slave = Slave(rig, top=ciss_device(sensor, "2khz"), modbus="""
        date = "none";
        devices = ( { id = 1; source = "c";
                      channels = ( { name = "acc_x_peak"; ratio = 0.1; } ); } );""")
    master = slave.connect()
    wait_for(lambda: master.read(0x4101, 1) == [10], "the peak")
    slave.reload(modbus="""
        floats = ( { address = 2000; source = "c"; channels = [ "acc_x_rms" ]; } );""")
    wait_for(lambda: floats(master.read(2002, 2)) == [pytest.approx(0.707, abs=0.01)], "the RMS")


def test_a_reload_keeps_connections_lines_registers_and_ready_lists(rig, wilow):
    slave = serve(rig, wilow, modes=["rtu"], serial="gap_ms = 2000;")
    wilow.report(slave.daemon, acc_z=1)
    master, line = slave.connect(), slave.lines["rtu"]
    master.ask("06 03e7 002a")
    master.read(0x4101, 3)
    line.send(rtu(UNIT, "04 4101 0003"))
    assert len(line.receive(11)) == 11

    more = MAP.replace("devices = (", 'devices = ( { id = 9; source = "bridge"; },')
    slave.reload(modbus=more, tcp="max_masters = 5;")
    assert master.ask("03 03e7 0001") == "0302002a"
    assert master.read(0, 3) == [1, 0x4901, 3]
    line.exchange(rtu(UNIT, "04 0000 0003"), rtu(UNIT, "04 06 0001 4901 0003"))

    slave.reload(top=slave.parts["top"].replace("= 600", "= 700"), unit=3)
    wilow.report(slave.daemon, acc_z=2)
    master.exchange(bytes.fromhex("000100000006 03 04 0000 0001"),
                    bytes.fromhex("000100000005 03 04 02 0002"))
    line.exchange(rtu(3, "04 0000 0001"), rtu(3, "04 02 0002"))
    assert slave.daemon.log().count("serving RTU") == 1
