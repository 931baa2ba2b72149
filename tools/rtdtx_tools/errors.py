"""The one exception that the command line turns into a single line."""


class UserError(Exception):
    """Something that the user can put right. The message names the cause, and what to do."""
