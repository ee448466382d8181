import threading

import pytest

from kinegraph.offline.read_ahead import read_ahead
from kinegraph_core.errors import KinegraphError


def test_everything_comes_in_order_and_from_another_thread():
    read = list(read_ahead((number, threading.get_ident()) for number in range(21)))
    assert [number for number, _ in read] == list(range(21))
    assert threading.get_ident() not in {thread for _, thread in read}


def test_an_error_in_reading_reaches_the_caller():
    def failing():
        yield from range(9)
        raise KinegraphError("damaged")

    with pytest.raises(KinegraphError, match="damaged"):
        list(read_ahead(failing()))
