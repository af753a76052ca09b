"""DDP, which has offsets in place of universes: from its packets to whole frames in the merge."""
