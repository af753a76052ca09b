"""What runs the show: the shell of sockets, threads and timers around the pure core."""
