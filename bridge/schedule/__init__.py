"""When a frame is complete, and when it may go on the wire. Pure, and handed the time."""
