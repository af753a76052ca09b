"""What runs the three stages: sockets, pins, the clock, reloads and the process."""
