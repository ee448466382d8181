"""The one exception that stands for a user's mistake."""

USER_ERROR = 2
"""The exit status of a command or a node that has reported a user's mistake."""


class KinegraphError(Exception):
    """Bad input. The message is one line that names the thing, the cause and the way out."""


def printable(text: object) -> str:
    """The text as one line for a terminal, with line breaks and control codes escaped, as a file name may hold them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))
