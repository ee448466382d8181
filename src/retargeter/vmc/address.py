"""The address of a VMC receiver, as a user writes it."""

import re

from kinegraph_core.errors import KinegraphError

_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[^\s\[\]]+)\]|(?P<host>[^\s\[\]:/]+)):(?P<port>[0-9]{1,5})")


def parse_address(text: str) -> tuple[str, int]:
    """The host and the port of `HOST:PORT`, or of `[IPV6]:PORT`."""
    match = _ADDRESS.fullmatch(text.strip())
    if not match or not 0 < int(match["port"]) < 65536:
        raise KinegraphError(
            f"The VMC address {text!r} is not HOST:PORT with a port from 1 to 65535. "
            "Write it like 127.0.0.1:39539 or [::1]:39539."
        )
    return match["ipv6"] or match["host"], int(match["port"])
