"""The one way of a packet, from a batch of datagrams to whole frames. Pure, and handed the time."""
