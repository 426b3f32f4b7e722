"""The errors whose message is meant for the user."""


class CandiesError(Exception):
    """A problem that the user can mend. The message is one line: the cause, then the remedy."""


class FormatError(CandiesError):
    """Stored bytes are damaged, or come from a format version that this release does not know."""


class NewerFormatError(FormatError):
    """They come from a later release, and so are no damage: they must not be overwritten."""


class CommandError(CandiesError):
    """An operator's command cannot be applied to the model."""
