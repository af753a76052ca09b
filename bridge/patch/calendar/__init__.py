"""The `schedule` of a patch: which row wins at a given time. It reads no clock."""
