"""Stage 2: frames in, a look for each output out. It does no I/O, and is handed the time."""
