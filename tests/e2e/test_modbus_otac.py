"""OTACs that a master writes reach the sensors."""

import struct

from rig.base import wait_for
from rig.modbus import UNIT, WILOW_MAC, Slave, Wilow, ciss_device, rtu
from rig.wilow_device import daq_profile, envelope

MAC = "00158D00000E02A9"
COMMISSIONING = "1505 0100 158D 0000 0E02 A900 0100 1204 0501 4400 100E"
MONTHLY = "1705 0100 158d 0000 0e02 a900 0100 1204 0701 1104 008d 2700"
ACTIVE = "1405 0100 158d 0000 0E02 A900 0100 1204 0402 1000"
REMOTE = 'remote_control = "measurement";'


def otac(payload, mac=MAC):
    header = bytes.fromhex(f"0501 {mac} 0001 0012 04")
    return (bytes([16 + len(payload)]) + header + bytes([len(payload)]) + payload).hex()


def streaming(rate, options=0x14, cycle=0, duration=0, mac=MAC):
    return otac(struct.pack("<BBBIIIH", 1, 0x88, options, cycle, duration, cycle, rate), mac)


def low_duty_cycle(cycle, options=0x04, mac=MAC):
    return otac(struct.pack("<BBBI", 1, 0x11, options, cycle), mac)


def write_of(command):
    data = bytes.fromhex(command)
    data += bytes(len(data) % 2)
    return f"10 03e8 {len(data) // 2:04x} {len(data):02x} {data.hex()}"


def send(master, command):
    """The exception code, or 0."""
    reply = bytes.fromhex(master.ask(write_of(command)))
    return reply[1] if reply[0] & 0x80 else 0


def serve_ciss(rig, sensor, control=REMOTE, **options):
    slave = Slave(rig, f'{control} devices = ( {{ id = 1; source = "c"; mac = "{MAC}"; }} );',
                  ciss_device(sensor), **options)
    slave.daemon.wait_device("c")
    return slave


def wait_period(sensor, period):
    wait_for(lambda: sensor.streaming and sensor.period == period, f"a period of {period} s")


def test_a_ciss_changes_its_acquisition_and_keeps_it(rig):
    sensor = rig.ciss()
    slave = serve_ciss(rig, sensor, modes=["rtu"])
    master = slave.connect()
    assert send(master, streaming(50)) == 0
    wait_period(sensor, 0.02)
    assert send(master, otac(struct.pack("<BBBII", 1, 0x23, 4, 3, 6))) == 0
    wait_period(sensor, 3)
    slave.lines["rtu"].send(rtu(0, write_of(low_duty_cycle(2))))
    wait_period(sensor, 2)
    slave.daemon.stop()
    sensor.period = 0.1
    slave.daemon.start()
    wait_period(sensor, 2)


def test_a_ciss_pauses_sleeps_and_wakes(rig):
    sensor = rig.ciss()
    master = serve_ciss(rig, sensor).connect()
    for stop, start in [(COMMISSIONING, streaming(10)), (otac(b"\2\x20\0\0"), ACTIVE)]:
        assert send(master, stop) == 0
        wait_for(lambda: master.read(0x4101, 3) == 0x0B, "its values to expire")
        assert not sensor.streaming
        assert send(master, start) == 0
        wait_for(lambda: master.read(0x4101, 3) != 0x0B, "values again")


def test_each_refusal_has_an_exception_and_a_log_line(rig):
    sensor = rig.ciss()
    slave = serve_ciss(rig, sensor, control="")
    master, period = slave.connect(), sensor.period

    def assert_refused(command, exception, reason):
        assert send(master, command) == exception
        assert reason in slave.daemon.log()

    assert_refused(streaming(50), 0x01, 'remote_control is "none"')
    slave.reload(modbus=REMOTE + slave.parts["modbus"])
    assert_refused(COMMISSIONING[:-5], 0x03, "cut short")
    assert_refused(streaming(50, mac="0200000000000009"), 0x0B, "has the mac 0200000000000009")
    assert_refused(low_duty_cycle(5, options=0x08), 0x01, "no such mode or option")
    assert_refused(otac(b"\2\x40\5\0"), 0x01, "sleep with listening")
    assert_refused(streaming(30000), 0x03, "cannot take")
    assert sensor.period == period
    sensor.unplug()
    slave.daemon.wait_device("c", lambda device: device.get("problem"))
    assert_refused(streaming(50), 0x0B, "out of reach")
    assert slave.part("map")["drops"]["otacs_refused"] == 7


def test_the_guides_three_examples_are_accepted(rig):
    master = serve_ciss(rig, rig.ciss()).connect()
    assert [send(master, command) for command in (COMMISSIONING, MONTHLY, ACTIVE)] == [0, 0, 0]


def test_a_wilow_is_sent_its_own_otac(rig, broker):
    wilow = Wilow(rig, broker)
    slave = Slave(rig, REMOTE + 'devices = ( { id = 1; source = "bridge"; } );',
                  f"{wilow.brokers} devices = ( {wilow.device} );", modes=["rtu"])
    wilow.report(slave.daemon, acc_z=1)
    assert wilow.client.wait()[0].payload[9] == 0xAD, "it is asked for its profiles"
    wilow.client.publish(f"{WILOW_MAC}/CREATE",
                         envelope(daq_profile(2, 1, options=0x20)[17:-4] + bytes(4), WILOW_MAC))
    slave.daemon.wait_device("bridge", lambda device: device["counters"]["profiles"])
    master = slave.connect()
    assert send(master, streaming(25, options=0x08, cycle=300, duration=10, mac=WILOW_MAC)) == 0
    assert send(master, otac(b"\2\x40\2\0", WILOW_MAC)) == 0
    slave.lines["rtu"].exchange(rtu(UNIT, write_of(low_duty_cycle(3600, 0x0C, WILOW_MAC))),
                                rtu(UNIT, "10 03e8 000c"))
    _, burst, sleep, hourly = (message.payload for message in wilow.client.wait(count=4))
    assert burst.hex() == WILOW_MAC.lower() + "1710030d0000002c0100000a000019000000000000000000"
    assert (sleep[9], sleep[11]) == (0x21, 3)
    assert hourly.hex().startswith(WILOW_MAC.lower() + "17100221000000100e00")

    broker.stop()
    slave.daemon.wait_status(lambda status: status["links"][0]["state"] != "connected")
    assert send(master, low_duty_cycle(60, mac=WILOW_MAC)) == 0x0B
