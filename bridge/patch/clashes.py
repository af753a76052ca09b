"""Finds parts of a patch that want the same pin, port or device."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from bridge.patch.document import Document
from bridge.patch.model import InputsSection, PlaybackSection, PowerSection
from bridge.patch.plan import OutputPlan
from bridge.patch.problems import Path
from outputs.drivers.ddp import DdpSettings
from outputs.pins import pins_of

HEARS_ITSELF = "this bridge would hear its own DDP; change `host`, or one of the two ports"
_EVERY_MACHINE_HEARS = re.compile(r"localhost|127\.[\d.]+|0\.0\.0\.0|255\.255\.255\.255")


def check_pins(document: Document, plans: Sequence[OutputPlan], playback: PlaybackSection) -> None:
    users = {
        gpio: f"output `{plan.name}` ({plan.driver_name})"
        for plan in plans
        for gpio in pins_of(plan.driver)
    }

    def take(gpio: int, user: str, where: Path) -> None:
        if users.setdefault(gpio, user) is not user:
            document.complain(where, f"GPIO {gpio} is already used by {users[gpio]}; use another")

    relays: dict[int, PowerSection] = {}
    for plan in plans:
        if power := plan.options.power:
            where = ("outputs", plan.name, "power")
            if (first := relays.setdefault(power.gpio, power)) is power:
                take(power.gpio, f"the relay of `{plan.name}`", (*where, "gpio"))
            elif first.active_low != power.active_low:
                text = f"outputs that share GPIO {power.gpio} need the same `active_low`"
                document.complain((*where, "active_low"), text)
    for index, button in enumerate(playback.buttons):
        take(button.gpio, f"button {index + 1}", ("playback", "buttons", index, "gpio"))


def check_ports(document: Document, inputs: InputsSection, plans: Sequence[OutputPlan]) -> None:
    sacn, artnet, ddp, osc = inputs.sacn, inputs.artnet, inputs.ddp, inputs.osc
    if sacn and artnet and sacn.port == artnet.port:
        text = f"sACN and Art-Net are both on port {sacn.port}; give each its own"
        document.complain(("inputs", "artnet", "port"), text)
    for key, section, others in (("ddp", ddp, [sacn, artnet]), ("osc", osc, [sacn, artnet, ddp])):
        if section and section.port in (each.port for each in others if each):
            text = f"another input is on port {section.port} too; give each its own"
            document.complain(("inputs", key, "port"), text)
    for plan in hearing_itself(inputs, plans):
        document.complain(("outputs", plan.name, "host"), HEARS_ITSELF)


def hearing_itself(
    inputs: InputsSection, outputs: Iterable[OutputPlan], own_hosts: Collection[str] = ()
) -> Iterator[OutputPlan]:
    """The `ddp` outputs that send to this bridge's own DDP input, and so would feed back."""
    for output in outputs:
        far = output.driver.settings
        if not (inputs.ddp and isinstance(far, DdpSettings) and far.port == inputs.ddp.port):
            continue
        if inputs.ddp.bind != "0.0.0.0":
            is_heard = far.host.replace("localhost", "127.0.0.1") == inputs.ddp.bind
        else:
            is_heard = far.host in own_hosts or bool(_EVERY_MACHINE_HEARS.fullmatch(far.host))
        if is_heard:
            yield output
