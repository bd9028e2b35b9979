"""forwarder.py FOLDER COUNT PORT: a tuned pyserial and paho script, with bulk reads every 50 ms."""

import struct
import sys
import time

import paho.mqtt.client as paho
import serial

FRAME_BYTES = 110 * 9
SAMPLES = [(-mg | 0x800000 if mg < 0 else mg).to_bytes(3, "little")
           for mg in [*range(16385), *range(-16384, 0)]]


class Port:
    def __init__(self, folder, index):
        self.serial = serial.Serial(f"{folder}/tty{index}", 115200, timeout=0)
        self.serial.write(bytes.fromhex("fe02800183"))
        self.topic = f"02000000000000{index + 1:02X}/STREAMING"
        self.input = self.samples = b""
        self.sequence = 0

    def forward(self, client):
        data, at, rows = self.input + self.serial.read(8192), 0, [self.samples]
        while at + 2 < len(data) and (end := at + data[at + 1] + 3) <= len(data):
            if data[at + 2] == 2:
                rows += [SAMPLES[z] + SAMPLES[x] + SAMPLES[y]
                         for x, y, z in struct.iter_unpack("<xhhh", data[at + 2:end - 1])]
            at = end
        self.input, self.samples = data[at:], b"".join(rows)
        while len(self.samples) >= FRAME_BYTES:
            header = struct.pack("<BBIHHI3sH6xH2x", 1, 3, 1700000000, 0, 2000, 7,
                                 self.sequence.to_bytes(3, "little"), 110, 110)
            client.publish(self.topic, header + self.samples[:FRAME_BYTES], qos=1)
            self.samples = self.samples[FRAME_BYTES:]
            self.sequence += 1


def main(folder, count, broker_port):
    version = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
    client = paho.Client(*version)
    client.connect("127.0.0.1", int(broker_port))
    client.loop_start()
    ports = [Port(folder, index) for index in range(int(count))]
    while True:
        time.sleep(0.05)
        for port in ports:
            port.forward(client)


if __name__ == "__main__":
    main(*sys.argv[1:])
