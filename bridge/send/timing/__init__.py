"""When a frame may go on the wire, and when a relay switches. Pure, and handed the time."""
