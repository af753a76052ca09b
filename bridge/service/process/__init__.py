"""The bridge as a process: logs, signals, reloads and systemd."""
