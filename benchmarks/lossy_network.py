"""Network namespaces on one switch that can lose packets, or cut a host off. Needs root.

The switch is a thread between TAP devices, since not every kernel has netem.
"""

import fcntl
import os
import random
import select
import struct
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

_TUNSETIFF, _BARE_TAP = 0x400454CA, 0x1002


class Switch(threading.Thread):
    """Set `loss` and `cut` at any time. `sent` counts the bytes that each host has sent, Ethernet headers included."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.ports: dict[int, str] = {}
        self.prefixes: dict[str, list[str]] = {}
        """What comes before a command, to run it on a host."""
        self.sent: dict[str, int] = {}
        self.loss, self.cut, self.closing = 0.0, set[str](), False

    def run(self) -> None:
        places, chance = {}, random.Random(0)
        while not self.closing:
            for port in select.select(list(self.ports), [], [], 0.1)[0]:
                packet = os.read(port, 1 << 16)
                places[packet[6:12]] = port
                self.sent[self.ports[port]] += len(packet)
                for target in {places[packet[:6]]} if packet[:6] in places else self.ports.keys() - {port}:
                    if not self.cut & {self.ports[port], self.ports[target]} and chance.random() >= self.loss:
                        os.write(target, packet)


def _ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)


@contextmanager
def network(hosts: Sequence[str]) -> Iterator[Switch]:
    """Each host also has shared memory of its own, so that DDS cannot go around the switch."""
    switch = Switch()
    with ExitStack() as stack:
        for number, host in enumerate(hosts, start=1):
            name = f"kg{os.getpid()}h{number}"
            _ip("netns", "add", name)
            stack.callback(_ip, "netns", "delete", name)
            port = os.open("/dev/net/tun", os.O_RDWR)
            stack.callback(os.close, port)
            fcntl.ioctl(port, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _BARE_TAP))
            _ip("link", "set", name, "netns", name)
            _ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", name)
            for device in ("lo", name):
                _ip("-n", name, "link", "set", device, "up")
            _ip("-n", name, "route", "add", "default", "dev", name)
            memory = stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm"))
            script = 'mount --bind "$0" /dev/shm && exec "$@"'
            switch.prefixes[host] = ["ip", "netns", "exec", name, "sh", "-c", script, memory]
            switch.ports[port], switch.sent[host] = host, 0
        switch.start()
        try:
            yield switch
        finally:
            switch.closing = True
            switch.join()
