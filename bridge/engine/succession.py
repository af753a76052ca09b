"""Which output of a new patch carries on from which of the old one."""

from collections.abc import Mapping

from bridge.engine.port import Port
from bridge.patch.plan import OutputPlan, Patch
from bridge.timing.output import Output


def pair_off(patch: Patch, before: Mapping[str, Output]) -> dict[str, str]:
    """For each new output that drives an old one's device, the old one's name."""
    kept = {
        plan.name: plan.name
        for plan in patch.outputs
        if plan.name in before and _same_device(before[plan.name].plan, plan)
    }
    spare = [name for name in before if name not in kept]  # for outputs that are renamed
    for plan in (plan for plan in patch.outputs if plan.name not in kept):
        if name := next((x for x in spare if _same_device(before[x].plan, plan)), None):
            kept[plan.name] = name
            spare.remove(name)
    return kept


def succeeds(plan: OutputPlan, port: Port) -> bool:
    """Whether an output drives the port's device. One that claims nothing is known by its name."""
    settings = plan.driver.settings
    if resources := {claim.resource for claim in settings.claims()}:
        return bool(resources & port.resources)
    is_alike = type(plan.driver) is type(port.driver) and settings == port.driver.settings
    return is_alike and plan.name == port.name


def same_picture(old: OutputPlan, new: OutputPlan) -> bool:
    sections = [[run.section for run in plan.runs] for plan in (old, new)]
    return old.options == new.options and sections[0] == sections[1]


def _same_device(old: OutputPlan, new: OutputPlan) -> bool:
    return (old.driver_name, old.driver.settings, old.driver.strip) == (
        new.driver_name,
        new.driver.settings,
        new.driver.strip,
    )
