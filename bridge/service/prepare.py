"""The slow part of a start or a reload: checks of this machine, and the colour tables."""

import socket
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address

import kernel
from bridge.patch.clashes import HEARS_ITSELF, hearing_itself
from bridge.patch.confine import devices_named
from bridge.patch.plan import OutputPlan, Patch
from bridge.send.colour.renderer import Renderer
from bridge.service.gpio.findings import inspect_gpio
from bridge.service.network.interfaces import addresses, interface_indices
from outputs import Finding, Severity


class StartError(Exception):
    """This machine cannot run the patch. The message has one line for each reason."""


@dataclass(frozen=True)
class PreparedPatch:
    """A patch with all the slow work done, so that putting it on takes no time."""

    patch: Patch
    renderers: dict[str, Renderer]
    warnings: list[str]
    """These are about devices and pins. Advice on the patch itself waits until the pixels play."""
    held_back: str | None = None
    """If this is only a stand-in, why the patch itself cannot run."""

    @classmethod
    def prepare(cls, patch: Patch) -> "PreparedPatch":
        """Raises StartError. Safe on any thread."""
        findings = [
            (finding.severity, f"output `{output.name}`: {finding}")
            for output in patch.outputs
            for finding in inspect_driver(output)
        ]
        of_the_machine = *_echoes(patch), *inspect_gpio(patch), *inspect_kernel()
        findings += [(each.severity, str(each)) for each in of_the_machine]
        if fatal := [text for severity, text in findings if severity is Severity.FATAL]:
            raise StartError("\n".join(fatal))
        warnings = [text for severity, text in findings if severity is Severity.WARNING]
        # These are cached properties. Reading them here keeps the work off the event loop.
        _ = patch.slot_map.has_pixel, [each.slot_map.pixel_universes for each in patch.outputs]
        _ = patch.controls, patch.inputs.ddp and patch.hold_s
        return cls(patch, {output.name: Renderer(output) for output in patch.outputs}, warnings)


def refuse_absent_devices(patch: Patch, running: Patch) -> None:
    """In an edit, a newly named device that is absent is likely a typo. Raises StartError."""
    known = {device for output in running.outputs for device in _devices_of(output)}
    if absent := [
        f"output `{output.name}`: {finding}"
        for output in patch.outputs
        if not known.issuperset(_devices_of(output))
        for finding in inspect_driver(output)
        if finding.severity is Severity.ABSENT
    ]:
        raise StartError("\n".join(absent))


def _devices_of(output: OutputPlan) -> list[str]:
    """`dpi` and `rpi` name no file, and are known by their pins."""
    claims = output.driver.settings.claims()
    return devices_named(output) or [f"{output.driver_name} {x.resource}" for x in claims]


def inspect_driver(output: OutputPlan) -> list[Finding]:
    try:
        return list(output.driver.inspect())
    except Exception as error:  # a driver may be anyone's
        return [Finding(Severity.FATAL, f"the driver's check raised {error!r}", "tell its author")]


def inspect_kernel() -> Iterator[Finding]:
    cost = "so a large rig takes more of the processor"
    if not kernel.is_built:
        fix = "run `sudo apt install gcc python3-dev`, and install pixelbridge again"
        yield Finding(Severity.WARNING, f"pixelbridge's C kernel is missing, {cost}", fix)
    elif not kernel.is_on:
        yield Finding(
            Severity.WARNING, f"pixelbridge's C kernel is off, {cost}", f"unset {kernel.SWITCH}"
        )


def inspect_addresses(patch: Patch) -> Iterator[Finding]:
    yield from _echoes(patch)
    yield from absent_addresses(patch)


def _echoes(patch: Patch) -> Iterator[Finding]:
    """DDP outputs that would send to this bridge's own DDP input."""
    if patch.inputs.ddp:
        ours = {str(x) for _, own in addresses() for x in (own.ip, own.network.broadcast_address)}
        name = socket.gethostname().lower()
        for output in hearing_itself(patch.inputs, patch.outputs, {*ours, name, f"{name}.local"}):
            yield Finding(Severity.FATAL, f"output `{output.name}`: {HEARS_ITSELF}")


def named_addresses(patch: Patch) -> set[IPv4Address]:
    """The addresses that the inputs bind to, but for those that every machine has."""
    sections = patch.inputs.sacn, patch.inputs.artnet, patch.inputs.ddp, patch.inputs.osc
    binds = {IPv4Address(section.bind) for section in sections if section}
    return {bind for bind in binds if not (bind.is_unspecified or bind.is_loopback)}


def absent_addresses(patch: Patch) -> Iterator[Finding]:
    """Addresses and interfaces that are not here. They may come up later, or be a typo."""
    for bind in named_addresses(patch):
        if all(bind != own.ip for _, own in addresses()):
            text = f"{bind} is not an address of this machine yet"
            yield Finding(Severity.WARNING, text, "check `bind`")
    for name in patch.inputs.sacn.interfaces if patch.inputs.sacn else ():
        if not interface_indices([name]):
            fix = f"check `interfaces`; this machine has {', '.join(interface_indices().values())}"
            yield Finding(Severity.WARNING, f"there is no interface {name} yet", fix)
