"""Leads each datagram through sources, frames and merge, in turn. Pure, and handed the time."""
