"""Relays and buttons, through the kernel's GPIO character device."""
