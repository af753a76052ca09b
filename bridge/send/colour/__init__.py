"""Levels in, wire bytes out, by table look-ups over whole arrays. Pure, and handed the time."""
