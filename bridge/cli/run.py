"""`pixelbridge run`, and `test`, which is a run with patterns in place of a console."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli.common import PatchArgument, SecondsOption, fail, reporting
from bridge.cli.find import ask_and_find
from bridge.cli.serve import Daemon, claim_ports_and_wires, serve
from bridge.patch.loader import built_in_patch, load_patch
from bridge.patch.plan import Patch
from bridge.service.prepare import StartError
from bridge.service.process import logs
from bridge.show.layers.patterns import WHAT_TO_SEE, Pattern
from bridge.text import plural, suggest
from bridge.tools.finder.questions import FinderError
from bridge.tools.finder.search import choose_pin

TOUR = (Pattern.COLOURS, Pattern.CHASE, Pattern.COUNT, Pattern.IDENTIFY)
TOUR_STEP_S = 6.0
RUNNING = "pixelbridge is running; use the patterns on its page, or stop it first"


def run(
    patch: Annotated[
        Path | None,
        typer.Argument(
            metavar="PATCH", help="Default: a built-in patch of virtual outputs.", readable=False
        ),
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Reload the patch when it is saved.")
    ] = False,
    log_json: Annotated[
        bool, typer.Option("--log-json", help="Log one JSON object a line.")
    ] = False,
) -> None:
    """Run the bridge. SIGHUP reloads the patch."""
    if watch and patch is None:
        fail("--watch needs a patch file to watch")
    with reporting(StartError), logs.logging_to(as_json=log_json):
        serve(load_patch(patch) if patch else built_in_patch(), patch, watch=watch)


def play_patterns(
    patch: PatchArgument,
    pattern: Annotated[
        Pattern | None, typer.Option(case_sensitive=False, help="Default: a tour of four.")
    ] = None,
    output: Annotated[
        list[str] | None, typer.Option(help="Light only this output. May be repeated.")
    ] = None,
    seconds: SecondsOption = None,
    find: Annotated[
        bool, typer.Option("--find", help="Find a strip's colour order and length, by questions.")
    ] = False,
    gpio: Annotated[int | None, typer.Option(help="With --find: one pin of the output.")] = None,
) -> None:
    """Drive the strips with test patterns, with no console. The current limit holds."""
    if gpio is not None and not find:
        raise typer.BadParameter("--gpio goes with --find")
    with reporting():
        loaded = load_patch(patch)
    names = [plan.name for plan in loaded.outputs]
    for name in set(output or ()) - set(names):
        fail(f"the patch has no output `{name}`; {suggest(name, names)}")

    if find:
        _find(loaded, output or names, gpio)
        return

    async def play(daemon: Daemon) -> None:
        try:
            async with asyncio.timeout(seconds):
                await _show_patterns(daemon, [pattern] if pattern else list(TOUR), output or names)
        except TimeoutError:
            all_failed = daemon.engine.sender.failed_outputs(time.monotonic())
            if failed := [name for name in output or names if name in all_failed]:
                raise StartError(f"no pattern reached {', '.join(failed)}") from None

    with claim_ports_and_wires(loaded, RUNNING), reporting(StartError), logs.logging_to():
        serve(_without_console(loaded), companion=play)


def _find(patch: Patch, names: list[str], gpio: int | None) -> None:
    if len(names) > 1:
        fail(f"name one output with --output: {', '.join(names)}")
    plan = patch.by_name[names[0]]
    if gpio is None and len(plan.pins) > 1:
        fail(f"name one pin with --gpio: {', '.join(str(pin.gpio) for pin in plan.pins)}")
    with (
        claim_ports_and_wires(patch, RUNNING),
        reporting(StartError, FinderError),
        logs.logging_to(),
    ):
        pin = choose_pin(plan, gpio)
        serve(
            _without_console(patch), companion=lambda daemon: ask_and_find(daemon.engine, plan, pin)
        )


def _without_console(patch: Patch) -> Patch:
    return replace(patch.without_playback().without_inputs(), web=None)


async def _show_patterns(daemon: Daemon, patterns: list[Pattern], names: list[str]) -> None:
    engine, patch = daemon.engine, daemon.engine.prepared.patch
    while True:
        for pattern in patterns:
            typer.echo(f"{pattern}: you should see {WHAT_TO_SEE[pattern]}")
            engine.override(patch.by_name.keys() - names, Pattern.BLACKOUT, time.monotonic())
            engine.override(names, pattern, time.monotonic())
            for name, plan in patch.by_name.items():
                if pattern is Pattern.IDENTIFY and name in names:
                    labels = [f"{name}, {pin.name}" for pin in plan.pins] or [name]
                    for label, number in zip(labels, patch.wire_numbers[name], strict=True):
                        typer.echo(f"  {label}: {plural(number, 'blink')}")
            engine.run_due()
            await asyncio.sleep(TOUR_STEP_S if len(patterns) > 1 else float("inf"))
