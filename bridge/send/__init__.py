"""Stage 3: looks in, bytes on the wires out. Only `ports` does any I/O."""
