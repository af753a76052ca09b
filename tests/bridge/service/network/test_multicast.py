import errno
from unittest import mock

from bridge.service.network import multicast

LOOPBACK = {1: "lo"}


def test_the_warning_of_too_few_descriptors_goes_for_good_once_all_are_joined(network, cleanup):
    groups = multicast.Memberships()
    cleanup.callback(groups.close)
    groups.want([1], LOOPBACK)
    with mock.patch.object(multicast, "_new_holder", side_effect=OSError(errno.EMFILE, "")):
        groups.step()
    assert "too few file descriptors" in groups.warnings()[0]
    groups.retry()
    groups.step()
    groups.want([1, 2], LOOPBACK)
    assert (len(groups), groups.warnings()) == (1, [])
