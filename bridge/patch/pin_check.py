"""Gives each relay and button a GPIO pin that nothing else in the patch uses."""

from collections.abc import Sequence

from bridge.patch.document import Document
from bridge.patch.model import PlaybackSection, PowerSection
from bridge.patch.plan import OutputPlan
from bridge.patch.problems import Path
from outputs.pins import pins_of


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
