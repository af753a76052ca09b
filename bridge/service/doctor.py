"""Holds this machine against a patch, without touching a show that may be running on it."""

import socket
from collections.abc import Iterator
from ipaddress import IPv4Address

from bridge.network import sockets
from bridge.network.interfaces import addresses, interface_indices
from bridge.patch.advice import advise
from bridge.patch.plan import OutputPlan, Patch
from bridge.protocol import artnet, sacn
from outputs import Finding, Severity, board


def examine(patch: Patch) -> dict[str, list[Finding]]:
    """Findings by subject."""
    warnings = [Finding(Severity.WARNING, each.describe(patch.file)) for each in advise(patch)]
    if all(output.driver_name == "virtual" for output in patch.outputs):
        text = "every output is virtual, so no strip will light"
        warnings.append(Finding(Severity.WARNING, text, "set `driver`, for example to `spi`"))
    return {
        "board": [Finding(Severity.OK, board.model() or "not a Raspberry Pi")],
        "patch": warnings or [Finding(Severity.OK, "valid, with no warnings")],
        "network": [*inspect_addresses(patch), *_inspect_ports(patch), *_inspect_web(patch)],
        **{f"output {output.name}": _inspect_output(output) for output in patch.outputs},
    }


def inspect_driver(output: OutputPlan) -> list[Finding]:
    try:
        return list(output.driver.inspect())
    except Exception as error:  # a driver may be anyone's
        return [Finding(Severity.FATAL, f"the driver's check raised {error!r}", "tell its author")]


def _inspect_output(output: OutputPlan) -> list[Finding]:
    findings = inspect_driver(output)
    if host := getattr(output.driver.settings, "host", None):
        try:
            socket.getaddrinfo(host, None)
        except OSError:
            text = f"the name {host} does not resolve"
            findings.append(Finding(Severity.ABSENT, text, "correct `host`, or use an IP address"))
    return findings or [
        Finding(Severity.OK, f"`{output.driver_name}` needs nothing of this machine")
    ]


def inspect_addresses(patch: Patch) -> Iterator[Finding]:
    """Addresses and interfaces that are not here. They may come up later, or be a slip."""
    stream = patch.inputs.sacn
    for bind in {section.bind for section in (stream, patch.inputs.artnet) if section}:
        address = IPv4Address(bind)
        if not (address.is_unspecified or address.is_loopback) and all(
            address != network.ip for _, network in addresses()
        ):
            yield Finding(
                Severity.WARNING, f"{bind} is not an address of this machine yet", "check `bind`"
            )
    for name in stream.interfaces if stream else ():
        if not interface_indices([name]):
            present = ", ".join(interface_indices().values())
            yield Finding(
                Severity.WARNING,
                f"there is no interface {name} yet",
                f"check `interfaces`; this machine has {present}",
            )


def _inspect_ports(patch: Patch) -> Iterator[Finding]:
    sections = {sacn.NAME: patch.inputs.sacn, artnet.NAME: patch.inputs.artnet}
    for protocol, section in sections.items():
        if section is None:
            continue
        if sockets.is_in_use(section.bind, section.port):
            yield Finding(
                Severity.WARNING,
                f"UDP port {section.port} for {protocol} is in use",
                f"unless that is this bridge, see `sudo ss -ulpn sport = :{section.port}`",
            )
        else:
            yield Finding(Severity.OK, f"UDP port {section.port} for {protocol} is free")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        yield sockets.size_buffer(probe, len(patch.universes))


def _inspect_web(patch: Patch) -> Iterator[Finding]:
    if patch.web is None:
        return
    try:
        socket.create_server((patch.web.bind, patch.web.port)).close()
    except OSError:
        yield Finding(
            Severity.WARNING,
            f"TCP port {patch.web.port} on {patch.web.bind} is not free for the page",
            "unless this bridge has it, change `port` or `bind` under `web`",
        )
    else:
        yield Finding(Severity.OK, f"TCP port {patch.web.port} for the page is free")
