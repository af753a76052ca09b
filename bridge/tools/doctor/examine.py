"""Checks this machine against a patch, without disturbing a show that may be running on it."""

import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain

from bridge.patch.advice import advise
from bridge.patch.plan import OutputPlan, Patch
from bridge.service.gpio.findings import inspect_gpio
from bridge.service.gpio.lines import GpioError, header
from bridge.service.inputs import holding_the_ports, wanted_ports
from bridge.service.network import sockets
from bridge.service.prepare import StartError, inspect_addresses, inspect_driver, inspect_kernel
from bridge.service.wire_locks import WireLocks
from bridge.tools.doctor import service
from bridge.tools.doctor.boot import inspect_boot
from bridge.tools.doctor.links import inspect_links
from outputs import Finding, Severity, board
from outputs.drivers.dpi import setup as dpi_setup
from outputs.drivers.dpi.card import TAKEN, Card
from outputs.remedies import remedies_of
from outputs.supply import Sensors


def examine(
    patch: Patch, *, as_service: bool, has_the_ports: bool = False, has_the_page: bool = False
) -> dict[str, list[Finding]]:
    """Findings by subject. Rights are those of the systemd service, or else of the caller.

    A running bridge need not be told that the ports which it has itself are in use.
    """
    warnings = [Finding(Severity.WARNING, each.describe(patch.file)) for each in advise(patch)]
    if all(output.driver_name == "virtual" for output in patch.outputs):
        text = "every output is virtual, so no strip will light"
        warnings.append(Finding(Severity.WARNING, text, "set `driver`, for example to `spi`"))
    subjects = {
        "board": [
            Finding(Severity.OK, board.model() or "not a Raspberry Pi"),
            *Sensors().read().findings(),
            *inspect_kernel(),
        ],
        "display": list(_inspect_display(patch)),
        "patch": warnings or [Finding(Severity.OK, "valid, with no warnings")],
        "service": list(service.inspect_service(patch)) if as_service else [],
        "network": [
            *inspect_links(patch),
            *inspect_addresses(patch),
            *(() if has_the_ports else _inspect_ports(patch)),
            _inspect_buffer(patch, as_service),
            *(() if has_the_page else _inspect_web(patch)),
        ],
        "relays and buttons": _inspect_pins(patch, as_service),
        **{f"output {each.name}": _inspect_output(each, as_service) for each in patch.outputs},
    }
    planned = {remedy for each in chain(*subjects.values()) for remedy in remedies_of(each)}
    subjects["boot files"] = list(inspect_boot(patch, planned))
    return {subject: findings for subject, findings in subjects.items() if findings}


def _inspect_output(output: OutputPlan, as_service: bool) -> list[Finding]:
    findings = list(inspect_driver(output))
    if as_service and output.driver_name in service.GROUPS:
        for index, finding in enumerate(findings):
            if isinstance(finding, board.Access):
                findings[index] = service.judge_access(finding.device, output.driver_name)
    if host := getattr(output.driver.settings, "host", None):
        try:
            socket.getaddrinfo(host, None)
        except OSError:
            text = f"the name {host} does not resolve"
            findings.append(Finding(Severity.ABSENT, text, "correct `host`, or use an IP address"))
    nothing = Finding(Severity.OK, f"`{output.driver_name}` needs nothing of this machine")
    return findings or [nothing]


def _inspect_pins(patch: Patch, as_service: bool) -> list[Finding]:
    findings = list(inspect_gpio(patch))
    if findings and as_service:
        with suppress(GpioError), header() as chip:
            findings.append(service.judge_access(chip.path, service.GPIO))
    return findings


def _inspect_display(patch: Patch) -> Iterator[Finding]:
    """Warns if another program has the display. A desktop opens every card, on a Pi 5 too."""
    connector = dpi_setup.find_connector()
    if not connector or all(output.driver_name != "dpi" for output in patch.outputs):
        return
    with suppress(OSError, sockets.PortError, StartError):
        # If the bridge runs, it has the display itself.
        with holding_the_ports(patch), closing(WireLocks()) as locks:
            locks.take(patch)
        with closing(Card(dpi_setup.device_of(connector))) as card:
            is_taken = card.is_taken
        if is_taken:
            yield Finding(Severity.ABSENT, *TAKEN.split("; ", 1))


def _inspect_ports(patch: Patch) -> Iterator[Finding]:
    for protocol, bind, port, _ in wanted_ports(patch):
        if sockets.is_in_use(bind, port):
            yield Finding(
                Severity.WARNING,
                f"UDP port {port} for {protocol} is in use",
                f"unless that is this bridge, see `sudo ss -ulpn sport = :{port}`",
            )
        else:
            yield Finding(Severity.OK, f"UDP port {port} for {protocol} is free")


def _inspect_buffer(patch: Patch, as_service: bool) -> Finding:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        return sockets.size_buffer(probe, len(patch.universes), force=not as_service)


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
