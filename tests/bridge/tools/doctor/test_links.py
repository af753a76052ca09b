"""What `doctor` says of a link, held against what the kernel then lets through."""

import os
import select
import socket
from pathlib import Path

import pytest

from bridge.service.network.interfaces import is_linked
from tests.support.namespaces import ip
from tests.support.running import cli, until, write_patch
from tests.support.stage import output

GROUP = "239.255.0.1"


@pytest.fixture
def doctor(network, tmp_path):
    patch = write_patch(tmp_path / "patch.yaml", {"out": output()})
    return lambda **options: cli("doctor", patch, **options).stdout


@pytest.fixture
def desk(host):
    desk = host(2)
    until(lambda: hears(desk) and is_linked("switch"))
    return desk


def hears(host):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("", 5568))
        index = socket.if_nametoindex("switch").to_bytes(4, "little")
        request = socket.inet_aton(GROUP) + bytes(4) + index
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        with host.inside(), socket.socket(type=socket.SOCK_DGRAM) as desk:
            for _ in range(5):
                desk.sendto(b"hello", (GROUP, 5568))
                if select.select([listener], [], [], 0.1)[0]:
                    return True
    return False


@pytest.mark.parametrize(
    ("address", "rp_filter", "words", "heard"),
    [
        (None, 2, "switch has no IPv4 address, so it hears no console", False),
        (None, 0, "switch has no IPv4 address, so only multicast reaches it", True),
        ("10.0.0.1/24", 2, "switch is 10.0.0.1/24, and hears only that subnet", False),
        ("10.0.0.1/24", 0, "switch is 10.0.0.1/24\n", True),
    ],
)
def test_a_show_switch_with_no_dhcp(desk, doctor, address, rp_filter, words, heard):
    ip("address flush dev switch")
    if address:
        ip(f"address add {address} dev switch")
    for scope in ("all", "switch"):
        Path(f"/proc/sys/net/ipv4/conf/{scope}/rp_filter").write_text(str(rp_filter))
    text = doctor()
    assert (words in text, hears(desk)) == (True, heard)
    assert desk.cable not in text  # a port of a bridge needs no address


def test_no_link_at_all(doctor):
    assert "warn  no network is connected" in doctor()


@pytest.mark.parametrize("state", ["on", "off"])
def test_wi_fi_power_saving(desk, doctor, tmp_path, state):
    (tmp_path / "iw").write_text(f"#!/bin/sh\necho 'Power save: {state}'\n")
    (tmp_path / "iw").chmod(0o755)
    text = doctor(env=os.environ | {"PATH": str(tmp_path)})
    assert ("power saving on" in text) == (state == "on")
