"""Which output of a new patch carries on from which of the old one.

A patch may have a thousand outputs, so each is looked up, and never compared with all the others.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

from bridge.patch.plan import OutputPlan, Patch
from bridge.send.line import Line
from bridge.send.ports.port import Port


def pair_off(patch: Patch, before: Mapping[str, Line]) -> dict[str, str]:
    """For each new output that drives an old one's device, the old one's name."""
    kept = {
        plan.name: plan.name
        for plan in patch.outputs
        if plan.name in before and _device(before[plan.name].plan) == _device(plan)
    }
    spare: defaultdict[object, deque[str]] = defaultdict(deque)  # for outputs that are renamed
    for name in (name for name in before if name not in kept):
        spare[_device_key(before[name].plan)].append(name)
    for plan in (plan for plan in patch.outputs if spare and plan.name not in kept):
        names = spare[_device_key(plan)]
        if names and _device(before[names[0]].plan) == _device(plan):
            kept[plan.name] = names.popleft()
    return kept


class Succession:
    """Matches the ports that have been given up with the outputs that now drive their devices."""

    def __init__(self, ports: Iterable[Port], plans: Iterable[OutputPlan]) -> None:
        self.heirs: defaultdict[Port, list[OutputPlan]] = defaultdict(list)
        self.forebears: defaultdict[str, list[Port]] = defaultdict(list)
        """By each new output's name, the ports that had its device."""
        by_key: defaultdict[str, list[Port]] = defaultdict(list)
        for port in ports:
            for key in (*port.resources, port.name):
                by_key[key].append(port)
        for plan in plans if by_key else ():
            keys = [claim.resource for claim in plan.driver.settings.claims()] or [plan.name]
            for port in dict.fromkeys(port for key in keys for port in by_key[key]):
                if _succeeds(plan, port):
                    self.heirs[port].append(plan)
                    self.forebears[plan.name].append(port)


def same_picture(old: OutputPlan, new: OutputPlan) -> bool:
    sections = [[run.section for run in plan.runs] for plan in (old, new)]
    is_fed_alike = old.universes == new.universes
    return old.options == new.options and sections[0] == sections[1] and is_fed_alike


def _succeeds(plan: OutputPlan, port: Port) -> bool:
    """Whether an output drives the port's device. If it claims no device, its name decides."""
    settings = plan.driver.settings
    if resources := {claim.resource for claim in settings.claims()}:
        return bool(resources & port.resources)
    is_alike = type(plan.driver) is type(port.driver) and settings == port.driver.settings
    return is_alike and plan.name == port.name


def _device(plan: OutputPlan) -> object:
    return type(plan.driver), plan.driver.settings, plan.driver.strip


def _device_key(plan: OutputPlan) -> object:
    """Another package's settings may not be hashable."""
    return type(plan.driver), repr(plan.driver.settings), plan.driver.strip
