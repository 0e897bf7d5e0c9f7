"""Formats a setting's value as a user would type it on the command line."""

SIGNIFICANT_DIGITS = 12  # the digits to which a setting's value is rounded, in text and in a run's id


def as_typed(value: object, *, exact: bool = False) -> str:
    """Return `value` in the notation of the command line, such as null, true or [1,2,4].

    With `exact`, which error messages use, text is put in quotes and a float keeps its decimal point and all its
    digits.
    """
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{','.join(as_typed(item, exact=exact) for item in value)}]"
    if exact:
        return f'"{value}"' if isinstance(value, str) else str(value)
    return f"{value:.{SIGNIFICANT_DIGITS}g}" if isinstance(value, float) else str(value)
