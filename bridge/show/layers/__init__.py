"""What each output shows: one stack of layers, as in docs/look.md. Pure, and handed the time."""
