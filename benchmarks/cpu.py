"""CPU for each packet in large shows, unpinned, beside olad only receiving 512 universes"""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.shows import SHOWS, Controllers, Desk, Show
from benchmarks.tools import Results, cost_of, start
from tests.support.namespaces import Host
from tests.support.peers import ola, olad
from tests.support.running import until

UNIVERSES, SECONDS = 512, 4
ROUNDS = int(os.environ.get("ROUNDS", 5))


@dataclass
class Round:
    cost_us: float
    share: float
    lost: int
    shown: float
    delay_ms: float


def measure(folder: Path) -> Results:
    desks, wanted = Host(2), os.environ.get("SHOWS", "")
    theirs, ours = [], {show.name: (show, []) for show in SHOWS if wanted in show.name}
    for _ in range(ROUNDS):
        for turn, (show, rounds) in enumerate(ours.values()):
            if turn % 3 == 0:  # the host's other load comes and goes, and must hit both alike
                theirs.append(_olad(desks))
            rounds.append(_bridge(folder, desks, show))
    costs = sorted(cost for cost, _ in theirs)
    olads = median(costs)
    dropped = max(share for _, share in theirs)
    yield (
        f"olad: {olads:.2f} us ({costs[0]:.2f}-{costs[-1]:.2f}), dropping up to {dropped:.1%}",
        None,
    )
    for show, rounds in ours.values():
        yield from _judge(show, rounds, olads)


def _judge(show: Show, rounds: list[Round], olads: float) -> Results:
    costs, lost = sorted(x.cost_us for x in rounds), sum(x.lost for x in rounds)
    ratio, shown = median(costs) / olads, min(x.shown for x in rounds)
    yield (
        f"{show.name}: {median(costs):.2f} us ({costs[0]:.2f}-{costs[-1]:.2f}), {ratio:.2f} x olad"
        f"; {median(x.share for x in rounds):.1%} of a core, {lost} packets lost, "
        f"at least {shown:.1%} of the frames sent",
        not lost and shown >= 0.95,
    )
    if show.controllers:
        delay_ms = median(x.delay_ms for x in rounds)
        yield f"  from the sync to the last controller's first packet {delay_ms:.2f} ms", None


def _bridge(folder: Path, host: Host, show: Show) -> Round:
    with host.inside():
        desks = show.desks(show.universes)
    delays, synced_at = [], 0

    def send() -> None:
        nonlocal synced_at
        delays.append(controllers.last_to_start(synced_at))
        synced_at, *_ = [desk.send() for desk in desks]

    with (
        closing(Controllers(show.controllers)) as controllers,
        start(folder, show.outputs()) as bridge,
    ):
        until(lambda: bridge.status["multicast_groups"] >= 3 * show.universes)
        cpu_s, _ = cost_of(bridge.process.pid, send, show.hz, SECONDS)
        status = bridge.status
    frames = int(show.hz * SECONDS)
    used = sum(row["packets"] - row["late"] for row in status["universes"])
    return Round(
        cost_us=cpu_s * 1e6 / (frames * show.universes * len(desks)),
        share=cpu_s / SECONDS,
        lost=sum(desk.sent for desk in desks) - used,
        shown=min(1, min(row["frames"] - 1 for row in status["outputs"]) / desks[0].frames),
        delay_ms=median(delays[-frames:]),
    )


def _olad(host: Host) -> tuple[float, float]:
    """Microseconds for each packet that it got, and the share that it dropped."""
    with host.inside():
        desk = Desk(UNIVERSES)
    limit = Path("/proc/sys/net/ipv4/igmp_max_memberships")  # this network's own
    default = limit.read_text()
    limit.write_text(str(2 * UNIVERSES))
    ports = "".join(f"11-1-I-{port} = {port + 1}\n" for port in range(UNIVERSES))
    try:
        with olad("e131", f"ip = switch\ninput_ports = {UNIVERSES}", ports) as process:
            until(lambda: ola("ola_dev_info").count("patched to universe") == UNIVERSES)
            cpu_s, dropped = cost_of(process.pid, desk.send, 44, SECONDS)
    finally:
        limit.write_text(default)
    sent = 44 * SECONDS * UNIVERSES
    return cpu_s * 1e6 / (sent - dropped), dropped / sent
