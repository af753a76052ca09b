"""When held levels make a frame: on a sync, or when a framer says. Pure, and handed the time."""
