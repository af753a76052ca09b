"""The running bridge: the shell of sockets, threads and timers around the pure core."""
