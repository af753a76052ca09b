"""Datagrams in, values out. Nothing past this package knows of start codes or Art-Net numbers."""
