"""Carries frames to the drivers, and keeps a driver's faults from the show."""
