"""A stand-in for Home Assistant, written from its documentation of MQTT device discovery."""

import json
import re

import jinja2

from .base import wait_for

BIRTH = "homeassistant/status"
CONFIG = "homeassistant/device/+/config"
SHARED = {"availability", "availability_mode", "state_topic"}
COMMON = {"p", "unique_id", "name", "value_template", "device_class", "entity_category",
          "enabled_by_default", "expire_after", *SHARED}
KEYS = {"binary_sensor": COMMON,
        "sensor": COMMON | {"unit_of_measurement", "state_class", "suggested_display_precision"}}
UNITS = {"temperature": "°C", "humidity": "%", "atmospheric_pressure": "hPa", "illuminance": "lx",
         "voltage": "V", "signal_strength": "dBm", "frequency": "Hz", "problem": None,
         "running": None}


def render(template, payload):
    template = jinja2.Template(template, undefined=jinja2.StrictUndefined)
    return template.render(value_json=json.loads(payload))


def check(topic, config):
    assert re.fullmatch(r"[A-Za-z0-9_-]+", topic.split("/")[2])
    assert config["dev"]["ids"] and config["o"]["name"]
    assert set(config) <= {"dev", "o", "cmps", *SHARED}
    for entity in config["cmps"].values():
        assert set(entity) <= KEYS[entity["p"]] and (len(entity) == 1 or entity["unique_id"])
        if "device_class" in entity:
            assert entity.get("unit_of_measurement") == UNITS[entity["device_class"]]


class HomeAssistant:
    """Like the real one, it keeps an entity that an announcement merely leaves out."""

    def __init__(self, rig, broker):
        self.client = rig.client(broker, "#")

    def devices(self):
        """For each device's name, its entities by their keys."""
        names, entities = {}, {}
        for topic, payload, *_ in self.client.on(CONFIG):
            if not payload:
                entities.pop(topic, None)
                continue
            check(topic, config := json.loads(payload))
            names[topic] = config["dev"]["name"]
            shared = {key: config[key] for key in SHARED & set(config)}
            known = entities.setdefault(topic, {})
            for key, entity in config["cmps"].items():
                known[key] = {**shared, **entity}
                if len(entity) == 1:
                    del known[key]
        return {names[topic]: known for topic, known in entities.items()}

    def read(self, options, topic):
        heard = self.client.on(topic)
        if not heard or not heard[-1].payload:
            return None
        if "value_template" in options:
            return render(options["value_template"], heard[-1].payload)
        return heard[-1].payload.decode()

    def state(self, device, key):
        entity = self.devices().get(device, {}).get(key)
        if not entity:
            return None
        assert entity["availability_mode"] == "all"
        if any(self.read(one, one["topic"]) != "online" for one in entity["availability"]):
            return "unavailable"
        state = self.read(entity, entity["state_topic"])
        return "unknown" if state in (None, "None") else state

    def wait(self, device, key, state):
        wait_for(lambda: self.state(device, key) == state, f"{key} of {device} to be {state}",
                 every=0.1)
