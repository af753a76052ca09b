"""The patch, written out for a console or for people."""
