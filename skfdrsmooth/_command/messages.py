"""Put the estimators' advice, which is written for Python, in terms of flags."""

import re

_FLAGS = [
    (r"null=NullEstimator\(\)", "--null mle"),
    (r"convert any t statistics with z_from_t", "give any t statistics as --statistic t --df N"),
    (r"try another null", "try another --null"),
    (r"Convert them with skfdrsmooth\.conversions\.z_from_p;.*", "If so, pass --statistic p."),
    (r'alternative=AltEstimator\(side="positive"\)', "--side positive"),
    (r"If so, use z_from_p", "If so, pass --statistic p"),
    (
        r"convert with z_from_p or z_from_log10p in skfdrsmooth\.conversions",
        "say what they are with --statistic p or --statistic log10p",
    ),
    (r"use z_from_log10p", "use --statistic log10p"),
    (
        r"with a mask, as in grid_graph\(z_map != 0\), or set them to NaN",
        "by writing NA or NaN in their place",
    ),
    (r'method="(\w+)" or "(\w+)"', r"--null \1 or --null \2"),
    (r'method="(\w+)"', r"--null \1"),
    (r'control="(\w+)"', r"--control \1"),
    (r"Use a theoretical null", "Use --null theoretical"),
    (r"Use at least ([\d.]+), or the default", r"Use a --penalty of at least \1, or the default"),
    (r"Raise max_iter, or the solver's max_iter", "Try a larger --penalty"),
    (r"skfdrsmooth\.baselines\.BenjaminiHochberg", "Benjamini-Hochberg's count, which is reported"),
    (r" \(\w+= in Python\)", ""),
]


def for_the_command(message: object) -> str:
    """Return a warning or an error as one line, which names flags and cannot steer a terminal."""
    text = " ".join(str(message).split())
    for python, flag in _FLAGS:
        text = re.sub(python, flag, text)
    return printable(text)


def printable(text: str) -> str:
    """Escape control characters, and the bytes of a file name that are in no known encoding."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
