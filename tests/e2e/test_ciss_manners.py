"""Sensors that Bosch's client can read, although they do not answer as the document says."""

import time

import pytest

from rig.base import preload, wait_for
from rig.ciss import Ciss, frame
from rig.faulty_ciss import FaultyCiss
from test_ciss import STOPS, device, wait_channel, wait_healthy, wait_sensor

ACC = 'sensors = [ "acc" ]; period_ms = 50;'
PLAN = [*STOPS, "800410", "800250c30000", "8001"]


class Hasty(Ciss):
    """Acknowledges everything, but does nothing within 50 ms of the command before."""
    last = 0

    def obey(self, command):
        is_busy, self.last = time.monotonic() - self.last < 0.05, time.monotonic()
        if is_busy:
            self.write(frame(b"\x01" + command[:2]))
        else:
            super().obey(command)


class QuietStop(Ciss):
    def obey(self, command):
        if command[1:] != b"\0" or self.streaming:
            super().obey(command)


class Mute(FaultyCiss):
    def write(self, data):
        return data[2] == 1 or super().write(data)


class LongAck(Ciss):
    def write(self, data):
        return super().write(frame(b"\x01" + self.commands[-1]) if data[2] == 1 else data)


def sent(ciss):
    return [command.hex() for command in ciss.commands]


def test_a_real_port_is_given_the_vendors_pace_from_the_start(rig):
    ciss = rig.ciss(Hasty)
    daemon = rig.daemon(device(ciss.path, ACC), env={**preload("pty_as_serial"),
                                                     "PTY_AS_UART": "1"})
    pump = wait_healthy(daemon)
    assert pump["counters"]["opens"] == 1 and "commands_on_trust" not in pump["details"]


@pytest.mark.parametrize("kind", [Hasty, QuietStop, Mute])
def test_a_round_without_data_is_followed_by_the_vendors_way(rig, kind):
    ciss = rig.ciss(kind)
    daemon = rig.daemon(device(ciss.path, ACC))
    wait_for(lambda: ciss.streaming and ciss.period == 0.05, "its settings")
    assert wait_healthy(daemon)["details"]["commands_on_trust"]
    assert sent(ciss)[-3:] == PLAN[-3:]


def test_a_detector_that_never_answers_is_left_to_detect(rig):
    ciss = rig.ciss(Mute)
    daemon = rig.daemon(device(ciss.path, 'mode = "events"; sensors = [ "light" ];'))
    assert "no answer" in wait_sensor(daemon)["problem"]
    ciss.say("fe037a003049")
    wait_channel(daemon, "light_evt", "value", 2)


def test_an_ack_that_echoes_the_whole_command_proves_life(rig):
    ciss = rig.ciss(LongAck)
    pump = wait_healthy(rig.daemon(device(ciss.path, 'mode = "events";')))
    assert (pump["counters"]["opens"], pump["drops"]["corrupt_frames"]) == (1, 0)


def test_a_slow_sensor_is_sent_only_its_first_command_twice(rig):
    ciss = rig.ciss(FaultyCiss, delay=0.7)
    daemon = rig.daemon(device(ciss.path, ACC))
    wait_for(lambda: ciss.heard("8300"), "the fourth command")
    ciss.delay = 0
    wait_healthy(daemon)
    assert sent(ciss) in (PLAN, PLAN[:1] + PLAN)
