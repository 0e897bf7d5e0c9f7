"""Values as they are typed on the command line."""

SIGNIFICANT_DIGITS = 12


def as_typed(value: object, *, exact: bool = False) -> str:
    """One value. With `exact`, as an error shows it: text is in quotes, and a float keeps its point and every digit."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{','.join(as_typed(item, exact=exact) for item in value)}]"
    if exact:
        return f'"{value}"' if isinstance(value, str) else str(value)
    return f"{value:.{SIGNIFICANT_DIGITS}g}" if isinstance(value, float) else str(value)
