"""Stage 1: packets in, frames of merged levels out. It does no I/O, and is handed the time."""
