"""How dtreg reports input that it cannot use, or doubts."""

from collections.abc import Iterable

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """The domain, policy, solution, state or option is wrong; the message says how."""

    def __reduce__(self) -> tuple[type["InputError"], tuple[object, ...]]:
        # Subclasses take other arguments, and an error must survive the trip from a worker process.
        return InputError, (str(self),)


class InputWarning(UserWarning):
    """The input was usable, but its author should know how it was taken."""


def unknown_name(
    kind: str, name: str, known: Iterable[str], *, owner: str = "", nearest: str | None = None
) -> str:
    """Word the complaint about an unknown `kind` of name, with the known ones.

    It suggests `nearest`, which by default is the known name that is spelt most like it.
    """
    import difflib  # slow to import, and only errors need it

    names = list(known)
    message = f"unknown {kind} '{name}'" + (f" of {owner}" if owner else "")
    if nearest is None:
        by_folded = {other.casefold(): other for other in reversed(names)}
        alike = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.4)
        nearest = by_folded[alike[0]] if alike else None
    if nearest is not None:
        message += f"; did you mean '{nearest}'?"
    if names:
        hidden = len(names) - _MOST_NAMES_LISTED
        listed = ", ".join(names[:_MOST_NAMES_LISTED])
        message += f" (known: {listed}{f' and {hidden} more' if hidden > 0 else ''})"
    return message
