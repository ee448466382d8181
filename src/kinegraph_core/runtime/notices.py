"""Says once what was corrected, though every process of the live graph reads the same calibration."""

import logging
import os

from kinegraph_core.runtime.storage import digest

# The process that starts the nodes reads the calibration first, and they inherit this variable from it.
_GIVEN = "KINEGRAPH_NOTICES_GIVEN"
_REMEMBERED = 64

_log = logging.getLogger(__name__)


def notice(message: str) -> None:
    given = os.environ.get(_GIVEN, "").split()
    if (key := digest(message)) not in given:
        os.environ[_GIVEN] = " ".join([*given, key][-_REMEMBERED:])
        _log.warning("%s", message)
