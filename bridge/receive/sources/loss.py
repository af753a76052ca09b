"""When a silent source may leave the merge, so that a pulled cable never shows the backup."""

from collections.abc import Collection, Sequence

import numpy as np

from bridge.receive.protocol.packets import SLOTS
from bridge.receive.sources.source import NOT_DRIVEN, Source

PROOF_OF_LIFE_S = 1.0
"""A source heard this close to another's timeout has outlived it, and was not on the same cable."""
SAME_CABLE_S = 1.5
"""Sources that fell silent within this time of each other may have done so together."""
SAME_FRAME_S, SAME_BURST_S = 0.05, 0.01


def timed_out(
    sources: Sequence[Source], now: float, lost_elsewhere: Collection[str]
) -> list[Source]:
    """The sources to remove. One that is on the strip stays while its heirs may be dead too."""
    silent = [
        source
        for source in sources
        if now + SAME_FRAME_S * (source.header.sender in lost_elsewhere) >= source.deadline
    ]
    showing = [source for source in silent if source.contends]
    if not showing:
        return silent
    # A script that is run again is no backup, however briefly it sends. Its look must stay.
    if successors := [new for new in sources if any(_succeeds(new, old) for old in showing)]:
        return [source for source in silent if source not in successors]
    proof_from = max(source.deadline for source in showing) - PROOF_OF_LIFE_S
    heirs = [source for source in sources if source.playing and source not in silent]
    doubtful = [heir for heir in heirs if heir.heard_at < proof_from]
    to_beat = np.full(SLOTS, NOT_DRIVEN + 1)
    for heir in heirs:
        if heir not in doubtful:
            to_beat = np.maximum(to_beat, heir.slot_priorities())
    vacated = np.any([source.slot_priorities() != NOT_DRIVEN for source in showing], axis=0)
    if any((heir.slot_priorities() >= to_beat)[vacated].any() for heir in doubtful):
        return [source for source in silent if not source.contends]
    return silent


def _succeeds(new: Source, old: Source) -> bool:
    """Whether it began after the other's last packet, on the same machine or with no less right."""
    is_peer = new.header.address == old.header.address or new.header.priority >= old.header.priority
    return is_peer and new.playing and new.first_heard_at > old.heard_at + SAME_BURST_S


def fell_with_the_main(source: Source, sources: Sequence[Source]) -> bool:
    """Whether this is a backup, and what outranks it has not been heard since either."""
    mains = [other.heard_at for other in sources if other.contends]
    is_backup = source.playing and not source.contends and bool(mains)
    return is_backup and max(mains) < source.heard_at + SAME_CABLE_S
