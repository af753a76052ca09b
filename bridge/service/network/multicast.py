"""Membership of hundreds of multicast groups, on a kernel that allows 20 for each socket.

Sockets that are bound to nothing hold the memberships. Linux hands a joined group's traffic to
every socket bound to the wildcard address and the port, so one reader gets each packet once, and
in the order of arrival.
"""

import errno
import fcntl
import resource
import socket
import struct
from collections.abc import Collection
from contextlib import suppress

import structlog

from bridge.receive.protocol.sacn import multicast_group

JOINS_PER_STEP = 256  # a join takes some microseconds, and the show is running

MOST_RESERVED = 1024
"""Descriptors below this number are left for outputs, clips, the page and reloads."""
MOST_DESCRIPTORS = 65536
TOO_MANY = "there are too few file descriptors to join every multicast group"
TOO_MANY_FIX = (
    "list the show's network in `interfaces`, send unicast with `multicast: false`, "
    "or raise `ulimit -n` or net.ipv4.igmp_max_memberships"
)

log = structlog.get_logger()
Membership = tuple[int, int]
"""A universe and an interface index."""


def membership_request(universe: int, interface: int) -> bytes:
    """A `struct ip_mreqn`. An index works even before the interface is up or has an address."""
    return struct.pack("4s4xi", socket.inet_aton(multicast_group(universe)), interface)


def raise_descriptor_limit() -> None:
    """2000 universes on 11 interfaces take 1100 sockets, and the usual soft limit is 1024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, MOST_DESCRIPTORS)), hard))


def _new_holder() -> socket.socket:
    """A socket above the reserved descriptors, so that joins run out before anything else does."""
    reserved = min(MOST_RESERVED, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 2)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as low:
        return socket.socket(fileno=fcntl.fcntl(low, fcntl.F_DUPFD_CLOEXEC, reserved))


class Memberships:
    def __init__(self) -> None:
        self._holders: dict[Membership, socket.socket] = {}
        self._roomy: list[socket.socket] = []  # the holders that may have room for another group
        self._counts: dict[socket.socket, int] = {}
        self._universes: set[int] = set()
        self._interfaces: dict[int, str] = {}
        self._to_join: list[Membership] = []
        self._failed: list[Membership] = []
        self._lacks_descriptors = False
        self._reported: set[int | None] = set()

    def __len__(self) -> int:
        return len(self._holders)

    def want(self, universes: Collection[int], interfaces: dict[int, str]) -> None:
        if set(universes) != self._universes or interfaces != self._interfaces:
            self._universes, self._interfaces = set(universes), interfaces
            wanted = {(universe, index) for universe in universes for index in interfaces}
            for membership in self._holders.keys() - wanted:
                self._leave(membership)
            self._to_join = sorted(wanted - self._holders.keys(), reverse=True)
            self._failed = []

    def warnings(self) -> list[str]:
        missing = len(self._failed) + len(self._to_join)
        if not (self._lacks_descriptors and missing):
            return []
        return [f"{TOO_MANY}, and {missing} are missing; {TOO_MANY_FIX}"]

    def retry(self) -> None:
        self._to_join, self._failed = self._failed + self._to_join, []

    def step(self) -> bool:
        """Make some of the joins that are wanted. True if more remain."""
        for _ in range(min(JOINS_PER_STEP, len(self._to_join))):
            membership = self._to_join.pop()
            try:
                self._join(membership)
            except OSError as error:
                self._failed.append(membership)
                self._report(error, self._interfaces[membership[1]])
                if error.errno in (errno.EMFILE, errno.ENFILE):  # the rest would fail too
                    self._failed, self._to_join = self._to_join + self._failed, []
                    self._lacks_descriptors = True
                    break
        self._lacks_descriptors &= bool(self._failed or self._to_join)
        return bool(self._to_join)

    def close(self) -> None:
        for holder in self._counts:
            holder.close()

    def _join(self, membership: Membership) -> None:
        while True:
            if not self._roomy:
                self._roomy.append(_new_holder())
                self._counts[self._roomy[0]] = 0
            holder = self._roomy[-1]
            try:
                request = membership_request(*membership)
                holder.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            except OSError as error:
                if error.errno != errno.ENOBUFS or not self._counts[holder]:
                    raise
                self._roomy.pop()  # this holder is full, so try the next
            else:
                self._holders[membership] = holder
                self._counts[holder] += 1
                return

    def _leave(self, membership: Membership) -> None:
        holder = self._holders.pop(membership)
        self._counts[holder] -= 1
        with suppress(OSError):  # the interface has gone
            request = membership_request(*membership)
            holder.setsockopt(socket.IPPROTO_IP, socket.IP_DROP_MEMBERSHIP, request)
        if holder in self._roomy:
            self._roomy.remove(holder)
        if self._counts[holder]:
            self._roomy.append(holder)
        else:
            del self._counts[holder]
            holder.close()

    def _report(self, error: OSError, interface: str) -> None:
        if error.errno in self._reported:
            return
        self._reported.add(error.errno)
        if error.errno in (errno.EMFILE, errno.ENFILE):
            log.warning(TOO_MANY, fix=TOO_MANY_FIX)
        else:
            log.warning(
                "cannot join a multicast group, retrying",
                interface=interface,
                problem=error.strerror,
                fix="list the show's network in `interfaces`, or raise "
                "net.ipv4.igmp_max_memberships",
            )
