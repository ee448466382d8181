"""Sends skeletons as a VMC performer does: OSC bundles over UDP. See https://protocol.vmc.info/english."""

import logging
import socket
import time

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import SkeletonFrame
from retargeter.vmc.address import parse_address
from retargeter.vmc.bones import unity_bones

__all__ = ["VmcSender", "parse_address"]

_LOADED, _CALIBRATED, _NORMAL_MODE = 1, 3, 0
_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
# This many of the longest message fit into 1232 bytes, which no IPv6 or Ethernet link has to fragment.
_MESSAGES_PER_BUNDLE = 13

_log = logging.getLogger(__name__)


class VmcSender:
    """Streams one person to one receiver. It never waits, and the receiver may come and go."""

    def __init__(self, address: str) -> None:
        """`address` is `HOST:PORT`. The host's name is resolved once, here."""
        host, port = parse_address(address)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            # Most receivers listen on IPv4 alone, while a name such as localhost may resolve to IPv6 first.
            family, _, _, _, receiver = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise KinegraphError(f"Cannot send VMC to {address}: {error}. Check the host's name.") from error
        self._socket.setblocking(False)
        self._address = address
        self._receiver: tuple[object, ...] = receiver
        self._start = time.monotonic()
        self._warned = False

    def send(self, frame: SkeletonFrame | None) -> None:
        """Send a pose. None means that nobody is tracked: only the status goes out, and the avatar keeps its pose."""
        messages = [
            _message("/VMC/Ext/OK", _LOADED, _CALIBRATED, _NORMAL_MODE, int(frame is not None)),
            _message("/VMC/Ext/T", time.monotonic() - self._start),
        ]
        if frame is not None:
            messages.append(_message("/VMC/Ext/Root/Pos", "root", *_IDENTITY))
            messages += [_message("/VMC/Ext/Bone/Pos", name, *transform) for name, transform in unity_bones(frame)]
        for first in range(0, len(messages), _MESSAGES_PER_BUNDLE):
            self._send_bundle(messages[first : first + _MESSAGES_PER_BUNDLE])

    def close(self) -> None:
        self._socket.close()

    def _send_bundle(self, messages: list[OscMessage]) -> None:
        bundle = OscBundleBuilder(IMMEDIATELY)
        for message in messages:
            bundle.add_content(message)
        try:
            self._socket.sendto(bundle.build().dgram, self._receiver)
        except OSError as error:
            if not self._warned:
                _log.warning("Cannot send VMC to %s: %s. Check the network.", self._address, error.strerror)
            self._warned = True


def _message(address: str, *values: str | int | float) -> OscMessage:
    builder = OscMessageBuilder(address)
    for value in values:
        builder.add_arg(value)
    return builder.build()
