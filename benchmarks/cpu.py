"""512 multicast universes at 44 Hz into 128 virtual outputs, beside olad only receiving them"""

from pathlib import Path
from statistics import median

from benchmarks.tools import Results, Stream, cost_of_stream, start, virtual_strips
from tests.support.namespaces import Host
from tests.support.peers import ola, olad
from tests.support.running import until

UNIVERSES, ROUNDS, SECONDS = 512, 5, 6


def measure(folder: Path) -> Results:
    with Host(2).inside():
        stream = Stream(range(1, UNIVERSES + 1), multicast=True)
    ours, theirs = [], []
    for _ in range(ROUNDS):
        theirs.append(_olad(stream))
        ours.append(_bridge(folder, stream))
    for name, rounds in (("olad", theirs), ("pixelbridge", ours)):
        costs = ", ".join(f"{each[0]:.2f}" for each in rounds)
        lost = sum(each[2] for each in rounds) / sum(each[1] for each in rounds)
        yield f"{name}: {costs} us for each packet that it got; {lost:.1%} dropped", None
    ratio = median(each[0] for each in ours) / median(each[0] for each in theirs)
    yield f"ratio of the medians {ratio:.2f} (target: at most 1.0)", ratio <= 1
    lost = sum(each[3] for each in ours)
    yield f"{lost} packets lost (target: none)", lost == 0
    yield f"the outputs sent {min(each[4] for each in ours):.1%} of the frames, at least", None


def _bridge(folder: Path, stream: Stream) -> tuple[float, int, int, int, float]:
    sent, frames = stream.sent, stream.frames
    with start(folder, virtual_strips(UNIVERSES)) as bridge:
        until(lambda: bridge.status["multicast_groups"] >= 3 * UNIVERSES)
        cost = cost_of_stream(bridge.process.pid, stream, SECONDS)
        status = bridge.status
    lost = stream.sent - sent - sum(row["packets"] - row["late"] for row in status["universes"])
    return (
        *cost,
        lost,
        min(row["frames"] - 1 for row in status["outputs"]) / (stream.frames - frames),
    )


def _olad(stream: Stream) -> tuple[float, int, int]:
    limit = Path("/proc/sys/net/ipv4/igmp_max_memberships")  # this network's own
    default = limit.read_text()
    limit.write_text(str(2 * UNIVERSES))
    ports = "".join(f"11-1-I-{port} = {port + 1}\n" for port in range(UNIVERSES))
    try:
        with olad("e131", f"ip = switch\ninput_ports = {UNIVERSES}", ports) as process:
            until(lambda: ola("ola_dev_info").count("patched to universe") == UNIVERSES)
            return cost_of_stream(process.pid, stream, SECONDS)
    finally:
        limit.write_text(default)
