"""The errors that marue raises on purpose. Any other exception is a bug."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input is not valid: a file, a setting or an argument must be corrected.

    Args:
        problems: One message, or one for each problem found.

    Attributes:
        problems: The messages, as a tuple. Each names the place, the cause and the fix. `str(error)` has one per line.
    """

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InfeasiblePlanError(InputError):
    """A plan that the user gave, or asked `simple_plan` for, cannot be operated.

    For example, its vehicles do not balance, they cannot seat its riders, or it breaks a limit of the scenario. As in
    any `InputError`, `problems` has the details.
    """


class ConvergenceError(RuntimeError):
    """A numerical method ended before it reached its tolerance. The message names the method."""
