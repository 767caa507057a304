"""Name a setting as the user gives it: a keyword in Python, or a flag of the command."""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any

from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import InputWarning

PROGRAM = "skfdrsmooth"
_MAX_LISTED = 40

# The command's settings that the readers do not take, or None in Python.
_other_flags: ContextVar[Mapping[str, Any] | None] = ContextVar("other_flags", default=None)


@contextmanager
def in_flags(other_settings: Mapping[str, Any]) -> Iterator[None]:
    """Word messages for the command. A line to run gets `other_settings` too."""
    token = _other_flags.set(other_settings)
    try:
        yield
    finally:
        _other_flags.reset(token)


def option(name: str, value: Any = None) -> str:
    """Spell one setting, with its value if there is one."""
    if _other_flags.get() is None:
        return f"{name}=" if value is None else f"{name}={_plain(value)!r}"
    return shlex.join(_words(name, True if value is None else value))


def whole_call(path: Any, settings: Mapping[str, Any], function: str = "read_map") -> str:
    """Spell the call or the command line that reads a file with these settings."""
    if (others := _other_flags.get()) is not None:
        return command_line(path, {**settings, **others})
    given = [option(name, value) for name, value in settings.items() if value is not None]
    return f"{function}({', '.join([repr(_plain(path)), *given])})"


def command_line(paths: Any, settings: Mapping[str, Any]) -> str:
    """Return a line that a shell runs as it stands, for one input or a list of them."""
    names = map(os.fspath, paths if isinstance(paths, list) else [paths])
    words = [PROGRAM, *(f"./{name}" if name.startswith("-") else name for name in names)]
    for setting, value in settings.items():
        if value is not None and value is not False:
            words += _words(setting, value)
    return shlex.join(words)


def announce(fact: str, advice: str = "") -> None:
    """Warn of something that is so, and was done. A guess about the data is a `Doubt`."""
    warn(InputWarning(fact, advice))


def list_names(names: Sequence[str]) -> str:
    """List columns or labels, for a message."""
    listed = ", ".join(repr(name[:60]) for name in names[:_MAX_LISTED])
    n_more = len(names) - _MAX_LISTED
    return f"{listed} and {n_more:,} more" if n_more > 0 else listed


def list_some(labels: Any, most: int = 8) -> str:
    """List a few labels, for a cell of a table."""
    n_more = len(labels) - most
    return ", ".join(map(str, labels[:most])) + (f" and {n_more:,} more" if n_more > 0 else "")


def listed(given: Any) -> list[Any]:
    """Return a setting that takes one value or several, as a list."""
    if given is None:
        return []
    return list(given) if hasattr(given, "__len__") and not isinstance(given, str) else [given]


def printable(text: str) -> str:
    """Escape control characters, and the bytes of a file name that are in no known encoding."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def percent(share: float) -> str:
    """Spell a level."""
    return f"{100 * share:g}%"


def with_seed(random_state: Any) -> str:
    """Say how random numbers were seeded."""
    if isinstance(random_state, Integral):
        return f"with the seed {random_state}"
    return "with no fixed seed" if random_state is None else "with a generator of our own"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Spell a number of things."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def spell_label(label: Any) -> str:
    """Spell a group's label, which may be a whole number that is held as a float."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def fold(name: str) -> str:
    """Return a name without the differences that people do not see."""
    plain = unicodedata.normalize("NFKC", name).casefold().lstrip("#")
    return re.sub(r"[\s_]+", " ", plain.replace("\u200b", "")).strip()


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _words(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return [flag]
    items = value if isinstance(value, list | tuple) else [value]
    values = [str(i).removesuffix(".0") if isinstance(i, float) else str(i) for i in items]
    # A name such as -log10p would be taken for a flag if it stood alone.
    if any(item.startswith("-") for item in values):
        return [f"{flag}={item}" for item in values]
    return [flag, *values]
