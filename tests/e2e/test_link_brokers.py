"""Brokers that limit, deny or hang up, and links that are long or narrow."""

import time

import pytest

from rig.base import wait_for
from rig.ecloud import Agent, configuration, counting_ciss
from rig.fussy import CONNECT, PUBLISH, SUBSCRIBE, FussyProxy, topic_of
from rig.line import Line, mac
from rig.narrow import NarrowProxy


def fussy_line(rig, broker, rule, **options):
    return Line(rig, broker, proxy=rig.proxy(broker.port, FussyProxy, rule=rule), **options)


def puback(body, code):
    return b"\x40\x03" + body[2 + len(topic_of(body)):][:2] + bytes([code])


def wilow_input(url, keys=""):
    return f"""brokers = ( {{ name = "b"; url = "{url}"; {keys} }} );
        devices = ( {{ name = "w"; type = "beanair"; broker = "b"; mac = "{mac(0)}" }} );"""


def reading(second):
    return bytes([1, 1, 0, second, 0x7F, 0x73, 0x5E, 1, 0, 0])


@pytest.mark.parametrize("excess", ["ignored", "hung up on", "over quota"])
def test_a_backlog_drains_through_a_rate_limit(rig, broker, excess):
    taken = []

    def rule(kind, body):
        if kind != PUBLISH:
            return True
        if sum(time.monotonic() - then < 1 for then in taken[-60:]) < 60:
            taken.append(time.monotonic())
            return True
        return {"ignored": False, "hung up on": None, "over quota": puback(body, 0x97)}[excess]

    line = fussy_line(rig, broker, rule, limit=0, speed=20)
    line.proxy.down()
    line.start().feed(15_000)
    line.proxy.up()
    wait_for(lambda: len(line.numbers.update()) == 15_000, "every row", 60)
    assert line.link()["details"]["rate_limit"] <= 120
    assert sum(line.backlog()["drops"].values()) == 0


def test_a_limit_below_the_greetings_is_found_though_the_hang_up_cuts_the_answers(rig, broker):
    taken = []

    def rule(kind, body):
        if kind == CONNECT:
            taken.clear()
        if kind == PUBLISH:
            taken.append(time.monotonic())
        return len(taken) <= 8 or taken[-1] - taken[-9] > 1 or None

    line = fussy_line(rig, broker, rule, limit=0).start()
    line.feed(1000)
    line.assert_nothing_lost()
    assert "refuses" not in line.daemon.log()


def test_answers_that_were_on_their_way_do_not_undo_a_rate_limit(rig, broker):
    frames = []

    def ignore_one(kind, body):
        return kind != PUBLISH or frames.append(body) or len(frames) != 30

    fussy = rig.proxy(broker.port, FussyProxy, rule=ignore_one)
    line = Line(rig, broker, proxy=rig.proxy(fussy.port, NarrowProxy, round_trip=0.3))
    line.broker_keys = 'protocol = "3.1.1"; max_rate = 1000;'
    line.start().daemon.wait_log("seems to limit")
    line.numbers.wait(len(line.numbers.update()) + 1000)
    assert line.link()["details"]["rate_limit"] < 1000


def test_a_denied_topic_waits_in_the_backlog_until_it_is_allowed(rig):
    rules = rig.path("acl")
    rules.write_text("topic read #\ntopic write +/CREATE\ntopic write +/UPDATE\n")
    broker = rig.broker(settings=f"acl_file {rules}")
    line = Line(rig, broker, limit=0).start()
    line.feed(2000)
    line.wait_error(f"{mac(0)}/STREAMING: not authorised")
    assert line.link()["problem"] and line.backlog()["messages"] > 0
    assert line.daemon.log().count("not authorised") == 1
    line.daemon.restart()
    rules.write_text("topic readwrite #\n")
    broker.reload()
    line.numbers.assert_all(2000)
    wait_for(lambda: line.link()["problem"] is None)


def test_a_denied_topic_holds_up_no_other(rig, broker):
    denied = [f"{mac(0)}/SENSOR/0", f"{mac(0)}/SENSOR/2"]
    proxy = rig.proxy(broker.port, FussyProxy, rule=lambda kind, body: (
        puback(body, 0x87) if kind == PUBLISH and topic_of(body) in denied else True))
    client = rig.client(broker, "+/SENSOR/#")
    daemon = rig.daemon(f"""brokers = ( {{ name = "b"; url = "{proxy.url}" }} );
        devices = ( {{ name = "s"; type = "ciss"; emulate = true; sensors = [ "acc" ] }} );
        beanair = {{ broker = "b"; devices = (
            {{ source = "s"; mac = "{mac(0)}"; mode = "ldc"; cycle = 1 }} ) }};""")
    client.wait("+/SENSOR/1", 3)
    daemon.wait_status(lambda status: status["backlog"]["set_aside_messages"] >= 4)
    daemon.restart()
    del denied[0]  # the other stays denied
    wanted = {message.payload[3:7] for message in client.on("+/SENSOR/1")}
    wait_for(lambda: wanted <= {message.payload[3:7] for message in client.on("+/SENSOR/0")})
    times = [int.from_bytes(message.payload[3:7], "little") for message in client.on("+/SENSOR/0")]
    assert times == sorted(times)
    assert sum(daemon.status()["backlog"]["drops"].values()) == 0


def test_a_denied_backlog_drains_though_live_data_is_always_on_its_way(rig, broker):
    denying = []
    fussy = rig.proxy(broker.port, FussyProxy, rule=lambda kind, body: (
        puback(body, 0x87) if denying and kind == PUBLISH and "data" in topic_of(body) else True))
    proxy = rig.proxy(fussy.port, NarrowProxy, round_trip=0.25)
    agent, sensor = Agent(rig, broker), rig.ciss()
    daemon = rig.daemon(configuration(proxy.url, counting_ciss(sensor), "interval = 0.1;"))
    first = max(wait_for(agent.numbers))
    denying.append(True)
    daemon.wait_log("not authorised")
    sensor.send_more(10)
    denying.clear()
    agent.wait_rows(range(first, sensor.sent))


@pytest.mark.parametrize("trouble", ["a dead link", "a denial"])
def test_eclouds_present_goes_ahead_of_what_trouble_held_up(rig, broker, trouble):
    denying = []
    proxy = rig.proxy(broker.port, FussyProxy, rule=lambda kind, body: (
        puback(body, 0x87) if denying and kind == PUBLISH and "data" in topic_of(body) else True))
    agent, sensor = Agent(rig, broker), rig.ciss()
    daemon = rig.daemon(configuration(proxy.url, counting_ciss(sensor), "interval = 0.1;"))
    first = min(wait_for(agent.numbers))

    def waiting(role):
        outboxes = daemon.status()["backlog"]["outboxes"]
        return next(one["messages"] for one in outboxes if one["name"].endswith(role))

    if trouble == "a denial":
        denying.append(True)
    else:
        proxy.swallow()
        wait_for(lambda: waiting("live") >= 10)
        proxy.down()
        daemon.wait_status(lambda status: status["links"][0]["state"] == "down")
        assert waiting("live") == 0
    wait_for(lambda: waiting("recovery") >= 10)
    denying.clear()
    proxy.up()
    agent.wait_rows(range(first, sensor.sent))


@pytest.mark.parametrize("answer", [bytes.fromhex("2002 0001"), None])
def test_a_broker_without_mqtt_5_is_remembered(rig, broker, answer):
    line = fussy_line(rig, broker, lambda kind, body: kind != CONNECT or body[6] == 4 or answer,
                      limit=400).start()
    line.numbers.assert_all(400)
    asked = len(line.proxy.versions)
    line.proxy.cut()
    wait_for(lambda: line.link()["counters"]["connections"] == 2)
    assert line.proxy.versions[0] == 5 and line.proxy.versions[asked:] == [4]
    assert line.link()["details"]["protocol"] == "3.1.1"


def test_a_session_made_in_3_1_1_keeps_its_messages(rig, broker):
    client = rig.client(broker)
    daemon = rig.daemon(wilow_input(broker.url, 'protocol = "3.1.1"'))
    daemon.wait_links()
    for second in range(2):
        daemon.stop()
        client.publish(f"{mac(0)}/SENSOR/0", reading(second))
        daemon.configure(wilow_input(broker.url))
        daemon.start().wait_device("w", lambda device: device["counters"]["rows"] == 1)
        daemon.wait_links()  # a queued message can come before the subscription is confirmed
        assert daemon.status()["links"][0]["details"]["protocol"] == "5"


def test_the_brokers_terms_are_obeyed_and_named(rig):
    broker = rig.broker(settings="max_inflight_messages 3\nmax_packet_size 9000\nmax_keepalive 10\n"
                                 "retain_available false")
    line = Line(rig, broker, limit=4000)
    line.broker_keys = ""
    line.start().numbers.assert_all(4000)
    details = line.link()["details"]
    assert [details[key] for key in ("receive_maximum", "maximum_packet_size", "keepalive_s",
                                     "retain")] == [3, 9000, 10, False]
    assert "its receive maximum is 3" in line.daemon.log()


def test_a_session_that_is_taken_over_is_named(rig, broker):
    line = fussy_line(rig, broker, lambda kind, body: kind != PUBLISH or b"\xe0\x01\x8e", limit=0)
    line.broker_keys = 'client_id = "gw1-";'
    line.start().wait_error("taken over the session with our client id gw1-")


def test_a_login_that_may_not_subscribe_still_publishes(rig, broker):
    line = fussy_line(rig, broker, lambda kind, body: kind != SUBSCRIBE or None, limit=400).start()
    line.numbers.assert_all(400)
    assert "refused a subscription" in line.link()["problem"]


def test_a_refused_subscription_is_asked_for_again(rig, broker):
    refusals = [0x87, 0x87]

    def rule(kind, body):
        if kind != SUBSCRIBE or not refusals:
            return True
        return b"\x90\x0b" + body[:2] + b"\x00" + bytes([refusals.pop()] * 8)

    daemon = rig.daemon(wilow_input(rig.proxy(broker.port, FussyProxy, rule=rule).url))
    daemon.wait_log("it has now granted")
    rig.client(broker).publish(f"{mac(0)}/SENSOR/0", reading(0))
    daemon.wait_device("w", lambda device: device["counters"]["rows"] == 1)


def test_input_at_qos_2_and_with_a_bad_topic_is_acknowledged(rig, broker):
    def publish(first, topic, number, payload):
        body = len(topic).to_bytes(2, "big") + topic.encode() + bytes([0, number, 0]) + payload
        return bytes([first, len(body)]) + body

    answers = []

    def rule(kind, body):
        if kind not in (4, 5, 7):
            return True
        answers.append((kind, body[1]))
        return b"\x62\x02" + body[:2] if kind == 5 else False

    proxy = rig.proxy(broker.port, FussyProxy, rule=rule)
    daemon = rig.daemon(wilow_input(proxy.url))
    daemon.wait_links()
    proxy.pairs[0]["sockets"][0].sendall(publish(0x32, f"{mac(0)}/SENSOR/\x01", 1, reading(0))
                                         + publish(0x34, f"{mac(0)}/SENSOR/0", 2, reading(1)))
    wait_for(lambda: answers == [(4, 1), (5, 2), (7, 2)])
    assert daemon.device("w")["counters"]["rows"] == 1
    assert daemon.status()["links"][0]["drops"]["bad_topic"] == 1


def test_a_long_round_trip_carries_the_live_rate(rig, broker):
    line = Line(rig, broker, more="batch_ms = 0;",
                proxy=rig.proxy(broker.port, NarrowProxy, round_trip=0.4)).start()
    line.numbers.wait(8000)
    wait_for(lambda: line.sensor.sent - len(line.numbers.update()) < 2000, "it to catch up", 60)
    assert line.numbers.update()[:8000] == list(range(8000))


def test_a_long_round_trip_gets_fuller_frames_and_so_stays_in_mqtt_5(rig):
    broker = rig.broker(settings="max_inflight_messages 8")
    line = Line(rig, broker, proxy=rig.proxy(broker.port, NarrowProxy, round_trip=0.4)).start()
    line.numbers.wait(8000)
    assert line.link()["details"]["protocol"] == "5" and not line.link()["problem"]


def test_send_fails_if_the_broker_denies_the_command(rig, broker):
    proxy = rig.proxy(broker.port, FussyProxy,
                      rule=lambda kind, body: kind != PUBLISH or puback(body, 0x87))
    sending = rig.command("send", "--broker", proxy.url, mac(0), "profiles")
    assert sending.process.wait(30) == 77
    assert "not authorised" in sending.log()
