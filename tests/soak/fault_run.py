"""
A long, seeded run of random faults against the real daemon: see docs/delivery.md.

Two numbered sensors stream at 2 kHz. Every row that does not arrive must be explained by the
stop or kill -9 that it fell into, or the run fails.
"""

import argparse
import random
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

from rig.beanair import gaps  # noqa: E402
from rig.line import Line  # noqa: E402
from rig.rig import Rig  # noqa: E402

RATE = 2000
FAULTS = ["cut", "refuse", "stall", "broker restart", "reload", "clean restart", "kill -9",
          "kill -9 in an outage"]


class Run:
    def __init__(self, rig, seed):
        self.random = random.Random(seed)
        self.broker = rig.broker(persistent=True)
        self.line = Line(rig, self.broker, sensors=2).start()
        self.kills = []  # for each, the rows that each sensor had sent before and after it

    def pause(self, longest):
        time.sleep(self.random.uniform(0.05, longest))

    def sent(self):
        return [sensor.sent for sensor in self.line.sensors]

    def wait_streaming(self):
        for index in range(len(self.line.sensors)):
            self.line.daemon.wait_device(f"s{index}")

    def kill(self):
        before = self.sent()
        self.line.daemon.kill()
        for sensor in self.line.sensors:
            sensor.replug()  # so that it waits to be configured, and no later row is in question
        self.kills.append(list(zip(before, self.sent())))
        self.line.daemon.start()

    def restart(self):
        """The sensors pause: rows sent to a closed port were never read, and are no one's loss."""
        for sensor in self.line.sensors:
            sensor.limit = 0
        time.sleep(0.02)
        self.line.daemon.restart()
        for sensor in self.line.sensors:
            sensor.limit = float("inf")

    def inflict(self, fault):
        proxy = self.line.proxy
        if fault == "cut":
            proxy.cut()
        elif fault == "broker restart":
            self.broker.restart()
        elif fault == "reload":
            self.line.broker_keys = f"keepalive = {self.random.choice([5, 6])};"
            self.line.daemon.reload(self.line.config())
        elif fault == "clean restart":
            self.restart()
        elif fault == "kill -9":
            self.kill()
        else:
            proxy.down() if fault == "refuse" else proxy.swallow()
            self.pause(3)
            if fault == "kill -9 in an outage":
                self.kill()
            proxy.up()
        self.wait_streaming()

    def finish(self):
        for sensor in self.line.sensors:
            sensor.limit = sensor.sent + RATE
        for sensor, numbers in zip(self.line.sensors, self.line.all_numbers):
            numbers.wait(sensor.limit - 1, timeout=300)

    def account(self):
        """Returns the rows missing at each kill, and the gaps that no kill explains."""
        lost, unexplained = Counter(), []
        for index, numbers in enumerate(self.line.all_numbers):
            arrived = numbers.update()
            if arrived != sorted(arrived):
                unexplained.append((index, "out of order"))
            for first, last in gaps(sorted(arrived)):
                missing = set(range(first, last + 1))
                for number, kill in enumerate(self.kills):
                    before, after = kill[index]
                    its_own = missing.intersection(range(before - RATE, after))
                    lost[number, index] += len(its_own)
                    missing -= its_own
                if missing:
                    unexplained.append((index, min(missing), max(missing)))
        return lost, unexplained


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with Rig() as rig:
        run = Run(rig, options.seed)
        run.wait_streaming()
        plan = run.random.choices(FAULTS, k=options.faults)
        for number, fault in enumerate(plan, 1):
            run.pause(1.5)
            print(f"{number}: {fault}", file=sys.stderr)
            run.inflict(fault)
        run.finish()
        lost, unexplained = run.account()
        print("faults:", ", ".join(f"{count} {name}" for name, count in Counter(plan).items()))
        print(f"rows sent: {sum(run.sent())}")
        print(f"rows repeated: {sum(numbers.repeats for numbers in run.line.all_numbers)}")
        print(f"rows lost in the second before a kill -9: {sum(lost.values())}; "
              f"at most {max(lost.values(), default=0) / RATE:.2f} s of a sensor at once")
        print(f"unexplained: {unexplained or 'none'}")
    return bool(unexplained)


if __name__ == "__main__":
    sys.exit(main())
