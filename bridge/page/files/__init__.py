"""Sequences in the patch's folder, from a phone: upload, download, record and delete."""
