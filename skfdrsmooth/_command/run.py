"""From the command line to a folder of results."""

import errno
import json
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator
from skfdrsmooth._command import report
from skfdrsmooth._command.arguments import build_parser
from skfdrsmooth._command.messages import for_the_command, printable
from skfdrsmooth._command.studies import Study, read_study
from skfdrsmooth._command.summary import COMMON_FILES, input_files, summarise
from skfdrsmooth._files import folder
from skfdrsmooth._files.results import write_frame
from skfdrsmooth._files.statistics import STATISTICS, UNSIGNED
from skfdrsmooth._warn import warn

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        args = build_parser().parse_args(argv)
        with _interruptible(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # These are news for developers, and say nothing about the user's data.
            for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", category)
            study, summary = _analyse(args, caught)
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
    _announce(args, study, summary)
    return 0


def _analyse(args: Namespace, caught: list[Any]) -> tuple[Study, dict[str, Any]]:
    inputs = list(input_files(args).values())
    for path in inputs:
        if not path.is_file():
            raise ValueError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    study = read_study(args)
    # What is wrong with the folder should be said before the fit, not after it.
    folder.replaceable(args.out, [*study.files, *COMMON_FILES], inputs, overwrite=args.overwrite)
    with folder.staged(args.out, inputs, overwrite=args.overwrite) as scratch:
        model = _fit(args, study)
        regions = study.regions(model)
        study.write(scratch, model)
        write_frame(scratch / "regions.csv", regions)
        pictures = report.draw_pictures(study, model)
        summary = summarise(args, study, model, len(regions))
        summary["warnings"] = list(dict.fromkeys(for_the_command(w.message) for w in caught))
        page = report.render(study, summary, regions, pictures)
        (scratch / "report.html").write_text(page, encoding="utf-8", errors="replace")
        (scratch / folder.SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    return study, summary


def _fit(args: Namespace, study: Study) -> FDRSmoother:
    unsigned = study.statistic.name in UNSIGNED
    if unsigned and args.side not in (None, "positive"):
        raise ValueError(
            f"P-values have no sign, so with --side {args.side} a p near 1 would be a discovery. "
            "Drop --side, or give signed z or t statistics."
        )
    n_alone = np.count_nonzero(np.diff(study.adjacency.indptr) == 0)
    if n_alone > len(study.z) / 2:
        warn(
            f"{n_alone:,} of the {len(study.z):,} {study.units} have no neighbour, so there is "
            f"little to smooth. Neighbours are {study.graph}."
        )
    side = args.side or ("positive" if unsigned else "both")
    return FDRSmoother(
        study.adjacency,
        fdr=args.fdr,
        penalty=args.penalty,
        null=NullEstimator(args.null),
        alternative=AltEstimator(side=side, random_state=args.seed),
        control=args.control,
        n_jobs=args.jobs,
        random_state=args.seed,
        verbose=int(sys.stderr.isatty()),
    ).fit(study.z)


def _announce(args: Namespace, study: Study, summary: dict[str, Any]) -> None:
    for message in summary["warnings"]:
        print(f"warning: {message}", file=sys.stderr)
    missing = f" ({summary['n_missing']:,} more are missing)" if summary["n_missing"] else ""
    lines = [
        f"Read {summary['n_tests']:,} {STATISTICS[summary['settings']['statistic']]}{missing}.",
        f"Neighbours are {study.graph}.",
        f"Discoveries at a false discovery rate of {report.percent(args.fdr)}:",
        f"  FDR smoothing       {summary['n_discoveries']:,} "
        f"({report.count(summary['n_regions'], 'region')})",
        f"  Benjamini-Hochberg  {summary['n_discoveries_bh']:,}",
        f"Report: {args.out / 'report.html'}",
    ]
    # A name that the terminal cannot show must not fail a run whose results are written.
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(map(printable, lines)).encode(encoding, "replace").decode(encoding))


def _fail(message: object, status: int) -> int:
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
