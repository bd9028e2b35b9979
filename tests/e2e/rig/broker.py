"""A private mosquitto, and a paho client of it."""

import getpass
import signal
import threading
import time
from collections import namedtuple

import paho.mqtt.client as paho

from .base import TIMEOUT, Process, find_program, free_port, is_listening, wait_for

OPEN = "allow_anonymous true"
Message = namedtuple("Message", "topic payload retain time")


class Broker(Process):
    """
    `port` is plain MQTT and open to all. listen() adds listeners before start().

    With `persistent`, sessions and their messages outlast a restart.
    """

    def __init__(self, folder, settings="", persistent=False):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.ports = []
        self.settings = [f"user {getpass.getuser()}",
                         "max_queued_messages 0", "set_tcp_nodelay true", settings]
        if persistent:
            self.settings += ["persistence true", f"persistence_location {folder}/"]
        self.port = self.listen()
        super().__init__([find_program("mosquitto"), "-c", folder / "mosquitto.conf"],
                         folder / "log")

    def listen(self, scheme="mqtt", certificate=None, settings=OPEN,
               address="127.0.0.1"):
        """Returns the port. mqtts and wss need a `certificate` from rig.certificates."""
        self.ports.append(port := free_port())
        if settings != OPEN:  # only then: with it, mosquitto 2.0.21 queues nothing for the absent
            self.settings.insert(0, "per_listener_settings true")
        self.settings += [f"listener {port} {address}", settings]
        if scheme in ("ws", "wss"):
            self.settings += ["protocol websockets", "socket_domain ipv4"]
        if scheme in ("mqtts", "wss"):
            self.settings += [f"cafile {certificate.ca}", f"certfile {certificate.cert}",
                              f"keyfile {certificate.key}"]
        return port

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self):
        (self.folder / "mosquitto.conf").write_text("\n".join(self.settings) + "\n")
        starts = self.log().count(" running")
        super().start()
        wait_for(lambda: self.log().count(" running") > starts or not self.running, "the broker")
        assert is_listening(self.port), self.log()
        return self

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def restart(self):
        self.stop()
        return self.start()


class Client:
    """Keeps every message on `filters` in `messages`. It reconnects and subscribes again."""

    def __init__(self, broker, *filters, client_id="", on_message=None):
        """With a `client_id` the session is persistent. `on_message` runs in paho's thread."""
        version = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        self.messages = []
        self.filters = filters
        self.on_message = on_message
        self.ready = threading.Event()
        self.paho = paho.Client(*version, client_id=client_id, clean_session=not client_id)
        self.paho.on_connect = self._connected
        self.paho.on_subscribe = lambda *_: self.ready.set()
        self.paho.on_disconnect = lambda *_: self.ready.clear()
        self.paho.on_message = self._received
        self.paho.reconnect_delay_set(0.05, 0.2)
        self.paho.connect("127.0.0.1", broker.port)
        self.paho.loop_start()
        self.wait_ready()

    def _connected(self, *_):
        if self.filters:
            self.paho.subscribe([(topic, 1) for topic in self.filters])
        else:
            self.ready.set()

    def _received(self, _client, _data, received):
        message = Message(received.topic, received.payload, bool(received.retain), time.time())
        self.messages.append(message)
        if self.on_message:
            self.on_message(message)

    def wait_ready(self):
        assert self.ready.wait(TIMEOUT), "the test's client did not connect"

    def publish(self, topic, payload, retain=False, wait=True):
        """Do not wait from within `on_message`."""
        sending = self.paho.publish(topic, payload, qos=1, retain=retain)
        if wait:
            wait_for(sending.is_published, "the broker's PUBACK", every=0.002)

    def on(self, topic_filter="#"):
        return [m for m in list(self.messages) if paho.topic_matches_sub(topic_filter, m.topic)]

    def wait(self, topic_filter="#", count=1, where=lambda message: True, timeout=TIMEOUT):
        """Returns all the matching messages, once there are `count` of them."""
        def matching():
            found = [message for message in self.on(topic_filter) if where(message)]
            return found if len(found) >= count else None
        return wait_for(matching, f"{count} messages on {topic_filter}", timeout)

    def stop(self):
        self.paho.disconnect()
        self.paho.loop_stop()
