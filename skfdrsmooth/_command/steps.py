"""From the command line to a folder of results: `analyze`, `save`, and some printing."""

import errno
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skfdrsmooth import FDRSmoother, NullEstimator, Results, analyze
from skfdrsmooth._analysis.results import REPORT, check_destination
from skfdrsmooth._command.arguments import changed_settings, split_settings
from skfdrsmooth._command.messages import for_the_command
from skfdrsmooth._compile import plain_interrupts
from skfdrsmooth._wording import command_line, in_flags, printable
from skfdrsmooth.io import read_map
from skfdrsmooth.io._output.findings import as_setting
from skfdrsmooth.io._study.study import Study
from skfdrsmooth.io._values.distributions import STATISTICS

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM)


def run_steps(args: Namespace) -> int:
    """Analyse, save and print. Return the exit status."""
    try:
        with (
            _interruptible(),
            plain_interrupts(),
            in_flags(changed_settings(args)),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            # These are news for developers, and say nothing about the user's data.
            for category in (
                DeprecationWarning,
                PendingDeprecationWarning,
                FutureWarning,
                ResourceWarning,
            ):
                warnings.simplefilter("ignore", category)
            results = _analyse(args, caught)
    except (ValueError, ImportError) as error:
        return _fail(error, 2)
    except OSError as error:
        if error.errno in _OUT_OF_ROOM:
            return _fail(f"{error.strerror}. Nothing was written: free some room and retry.", 1)
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else error, 2)
    except MemoryError:
        return _fail("Out of memory. Nothing was written: analyse the map in parts.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    for message in results.summary["warnings"]:
        print(f"warning: {message}", file=sys.stderr)
    _print([*repr(results).splitlines(), f"Report: {args.out / REPORT}"])
    return 0


def _analyse(args: Namespace, caught: list[Any]) -> Results:
    reading_settings, own_settings = split_settings(args)
    tests = read_map(args.input, **reading_settings)
    # Before the long part, so that a wrong folder or pairing can be seen and stopped.
    check_destination(tests._reading, args.out, overwrite=args.overwrite)
    if study := tests._reading.study:
        _print(_describe(study))
    smoother = FDRSmoother(
        penalty=args.penalty,
        null=NullEstimator(args.null),
        control=args.control,
        random_state=args.seed,
        verbose=int(sys.stderr.isatty()),
    )
    results = analyze(
        tests,
        fdr=args.fdr,
        smoother=smoother,
        effect_threshold=args.effect_threshold,
        merge_within=args.merge_within,
        audit=args.audit or 0,
        n_resamples=args.n_resamples,
        n_jobs=args.jobs,
        random_state=args.seed,
    )
    summary = results.summary
    summary["settings"] |= {name: as_setting(name, value) for name, value in own_settings.items()}
    summary["command"] = _line_that_repeats(summary["settings"])
    said = (for_the_command(each.message, subjects=args.subjects) for each in caught)
    summary["warnings"] = list(dict.fromkeys(said))
    results.save(args.out, overwrite=args.overwrite)
    return results


def _describe(study: Study) -> list[str]:
    """Return lines that say who the subjects are, and what is tested."""
    design = study.summary()
    paired = f", paired with the design {study.paired_by}" if study.paired_by else ""
    rows = [design["columns"], *design["subjects"]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"Read {len(study.X):,} {'subjects' if study.groups is None else 'maps'}{paired}:",
        *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        f"Testing {design['test']}.",
    ]


def _line_that_repeats(settings: dict[str, Any]) -> str:
    """Spell out every setting, so that a change of default cannot change a rerun."""
    flags = {name: value for name, value in settings.items() if name != "input"}
    if flags["statistic"] not in STATISTICS:  # Only the header can say it.
        del flags["statistic"]
    flags |= {"no_time": flags["time"] is False, "overwrite": True}
    return command_line(settings["input"], flags)


def _print(lines: list[str]) -> None:
    # A name that the terminal cannot show must not fail a run whose results are written.
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(map(printable, lines))
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _fail(message: object, status: int) -> int:
    with in_flags({}):
        print(f"skfdrsmooth: error: {for_the_command(message)}", file=sys.stderr)
    return status


@contextmanager
def _interruptible() -> Iterator[None]:
    """Clean up after a scheduler's SIGTERM as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
