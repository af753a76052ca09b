import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import packets
from tests.support.running import until
from tests.support.stage import output

RED = {"output": "out", "pattern": "red"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture
def bridge(start):
    return start({"out": output()})


def test_status_and_metrics_count_what_came(bridge, console):
    for data in (
        packets.sacn(1, [255] * 3, 9),
        packets.sacn(1, [1], 8),
        packets.sacn(5, [1]),
        b"junk",
    ):
        console.socket.sendto(data, ("127.0.0.1", 5568))
    until(lambda: bridge.status["inputs"][0]["packets"] == 4 and bridge.pixel()["lit"])
    assert bridge.status["outputs"][0]["amps"] == 0.037
    families = text_string_to_metric_families(bridge.http("/metrics")[1])
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["pixelbridge_packets_total", "sACN"] == 4
    assert samples["pixelbridge_universe_late_packets_total", "1"] == 1
    assert samples["pixelbridge_malformed_packets_total", "sACN", "too short"] == 1
    assert samples["pixelbridge_unpatched_packets_total",] == 1
    assert samples["pixelbridge_output_up", "out"] == 1


def test_an_override_takes_the_output_and_gives_it_back(bridge, console):
    console.play({1: [1, 2, 3]})
    assert bridge.http("/api/override", RED)[0] == 200
    until(lambda: bridge.pixel()["sent"] == [255, 0, 0])
    bridge.reload({"out": output(brightness=0.2)})
    until(lambda: bridge.pixel()["sent"] == [51, 0, 0])
    assert bridge.http("/api/override", {"pattern": None})[0] == 200
    until(lambda: bridge.pixel()["sent"] == [0, 0, 1])


def test_other_sites_can_neither_control_nor_read(bridge):
    for headers in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Host": "evil.example:8080", "Origin": "http://evil.example:8080"},
        {"Host": "evil.example:8080"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert bridge.http("/api/override", RED, headers)[0] == 403
        assert bridge.http("/api/status", None, headers)[0] == 403
        assert bridge.http("/api/stream", None, UPGRADE | headers)[0] == 403
    assert bridge.http("/api/override", RED, {"Content-Type": "text/plain"})[0] == 415
    assert bridge.status["outputs"][0]["override"] is None


def test_bound_elsewhere_it_is_read_only_until_a_token_is_set_and_given(start):
    bridge = start({"out": output()}, web={"bind": "0.0.0.0"})
    assert (bridge.http("/api/status")[0], bridge.http("/api/override", RED)[0]) == (200, 403)
    bridge.reload({"out": output()}, web={"bind": "0.0.0.0", "token": "open-sesame"})
    for given, status in (
        ("", 401),
        ("Bearer wrong", 401),
        ("Bearer é", 401),
        ("Bearer open-sesame", 200),
    ):
        assert bridge.http("/api/override", RED, {"Authorization": given})[0] == status
    assert "open-sesame" not in f"{bridge.log}{bridge.status}{bridge.http('/api/patch')}"


def test_bad_requests_get_a_reason(bridge):
    for body in (
        "",
        "[",
        "[]",
        "[" * 3000,
        {"pattern": "disco"},
        {"pattern": []},
        RED | {"output": []},
        {"outptu": "x", "pattern": "red"},
    ):
        status, answer = bridge.http("/api/override", body)
        assert (status, "chase" in answer["error"]) == (400, True)
    for query, expected in (
        ("output=x&pixel=1", 404),
        ("output=out&pixel=2", 400),
        ("output=out", 400),
    ):
        assert bridge.http(f"/api/pixel?{query}")[0] == expected
    for path in ("/api/nothing", "/api/override", "/api/stream"):
        assert bridge.http(path)[1]["error"]
    with socket.create_connection(("127.0.0.1", 8080)) as link:
        link.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
        assert b"400" in link.recv(100)


def test_a_browser_that_stops_reading_holds_up_nothing(start, console):
    bridge = start({"out": output(), "big": output({"universe": 2, "pixels": 60_000})})
    with socket.create_connection(("127.0.0.1", 8080)) as link:
        headers = "".join(f"{key}: {value}\r\n" for key, value in UPGRADE.items())
        link.sendall(f"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        assert b"101" in link.recv(1000)
        link.sendall(b"\x81\x81\0\0\0\0n" * 500)  # asks for 90 MB, and reads none of it
        console.play(lambda frame: {1: [frame % 256]})
        until(lambda: bridge.status["outputs"][0]["frames"] > 150)
        assert bridge.stop() == 0
