"""The one exception that stands for a user's mistake."""

USER_ERROR = 2
"""The exit status of a command or a node that has reported one."""


class KinegraphError(Exception):
    """Bad input. The message is one line that names the thing, the cause and the way out."""


def printable(text: object) -> str:
    """As one line for a terminal. A file name may hold line breaks or control codes."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))
