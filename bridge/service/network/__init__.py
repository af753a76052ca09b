"""Sockets: receiving in bursts, multicast groups, answering polls, and sending for the tools."""
