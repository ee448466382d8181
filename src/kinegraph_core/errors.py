"""The one exception that stands for a user's mistake."""


class KinegraphError(Exception):
    """Bad input. The message is one line that names the thing, the cause and the way out."""
