"""Holds this machine against a patch, and mends its files on request."""
