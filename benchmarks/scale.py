"""100 universes against 1000, at 44 Hz, on one core"""

from pathlib import Path

from benchmarks.tools import Results, Stream, cost_of_stream, start, virtual_strips


def measure(folder: Path) -> Results:
    costs = []
    for universes in (100, 1000):
        stream = Stream(range(1, universes + 1))
        with start(folder, virtual_strips(universes)) as bridge:
            cost, _, _ = cost_of_stream(bridge.process.pid, stream, 15)
            lost = stream.sent - sum(row["packets"] for row in bridge.status["universes"])
        costs.append(cost)
        share = cost * universes * 44 / 1e6
        text = f"{universes} universes: {cost:.2f} us a packet, {share:.1%} of a core, {lost} lost"
        yield text, lost == 0
    growth = 10 * costs[1] / costs[0]
    yield f"ten times the load costs {growth:.1f} times the CPU (target: at most 10)", growth <= 10
