"""The command's flags."""

import argparse
import inspect
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import skfdrsmooth
from skfdrsmooth._choices import CHECKS, MAX_EDGES, MAX_TESTS, SIDES, STATISTIC_NAMES

_NUMBER = re.compile(r"(?i)[-+]?([\d.,]+(e[-+]?\d+)?|inf)")

_DESCRIPTION = """\
Find the signals in a map of test statistics at a chosen false discovery rate,
with more power where they cluster. Writes the discoveries, regions.csv,
summary.json and report.html."""

_EPILOG = f"""\
examples:
  skfdrsmooth spmT_0001.nii --mask mask.nii --fdr 0.05 --out results
  skfdrsmooth tstat1.nii.gz --statistic t --df 19 --out results
  skfdrsmooth lh.z.func.gii --surface lh.pial.surf.gii --out results
  skfdrsmooth z.dscalar.nii --surface left.surf.gii right.surf.gii --out results
  skfdrsmooth gwas.tsv.gz --column BETA --se SE --group CHR --position BP --out results
  skfdrsmooth z_matrix.csv --out results
  skfdrsmooth wells.csv --column z --coords east north --radius 500 --out results
  skfdrsmooth counties.csv --column z --id fips --edges borders.csv --out results
  skfdrsmooth sites.bed --column pvalue --statistic p --max-gap 1000 --out results
  skfdrsmooth sub-*.nii --subjects --design participants.tsv --target group --out results

limits: {MAX_TESTS:,} tests and {MAX_EDGES:,} edges.
exit status: 0 if done, 2 for a mistake in the input, 1 if disk or memory ran out."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "--covariates" in message:
            message += ": pass a subject's as --confounds, and a test's as --prior-covariates"
        raise ValueError(f"{message}. See skfdrsmooth --help.")


def _number(kind: type, wanted: str, accept: Callable[[Any], bool]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if math.isfinite(value := kind(text)) and accept(value):
                return value
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return convert


def _penalty(text: str) -> str | float:
    if text.lower() in ("auto", "bic", "aic"):
        return text.lower()
    return _number(float, "auto, bic, aic or a number above 0", lambda x: x > 0)(text)


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("must not be empty")
    return Path(text).expanduser()


_positive = _number(float, "a number above 0", lambda x: x > 0)
_not_negative = _number(float, "a number of at least 0", lambda x: x >= 0)
_count = _number(int, "a whole number above 0", lambda x: x > 0)


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the flags, or raise ValueError for a mistake."""
    parser = _build_parser()
    args = parser.parse_args(argv)
    # A flag that takes several values also takes an INPUT that comes straight after them.
    while len(args.target or ()) > 1 and Path(args.target[-1]).expanduser().is_file():
        args.input.insert(0, _path(args.target.pop()))
    args.input = args.input[0] if len(args.input) == 1 else args.input or None
    for values in args.df, args.surface, args.where, args.trust, args.target, args.prior_covariates:
        if args.input is None and len(values or ()) > 1 and not _NUMBER.fullmatch(str(values[-1])):
            args.input = _path(str(values.pop()))
    if args.input is None:
        parser.error("the following arguments are required: INPUT")
    try:
        args.df = args.df and [_positive(text) for text in args.df]
    except argparse.ArgumentTypeError as error:
        parser.error(f"argument --df: {error}")
    if args.subjects and args.null != "theoretical":
        parser.error("with --subjects the null comes from resampling them, so drop --null")
    if not args.subjects and args.audit is not None:
        parser.error("--audit resamples subjects, so it needs --subjects")
    if not args.subjects and args.n_resamples is not None:
        parser.error("--n-resamples counts resamples of subjects, so it needs --subjects")
    if args.subjects and args.audit is None:
        args.audit = 0
    return args


def split_settings(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the settings that say how to read the input, and the others."""
    keywords = inspect.signature(skfdrsmooth.io.read_map).parameters
    reading = {name: value for name, value in vars(args).items() if name in keywords}
    skipped = (*reading, "input", "overwrite")
    return reading, {name: value for name, value in vars(args).items() if name not in skipped}


def changed_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return what the user set, apart from how to read the input."""
    parser, own = _build_parser(), split_settings(args)[1] | {"overwrite": args.overwrite}
    return {name: value for name, value in own.items() if value != parser.get_default(name)}


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skfdrsmooth",
        usage="skfdrsmooth INPUT --out DIR [options]\n"
        "       skfdrsmooth INPUT... --subjects --out DIR [options]",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # A later flag could otherwise break a script that abbreviates.
    )
    add = parser.add_argument
    add(
        "input",
        metavar="INPUT",
        nargs="*",
        type=_path,
        help="an image (NIfTI, MGH, AFNI), a surface map (GIFTI, MGH), a CIFTI file, a matrix "
        "(text or .npy), a table, a BED file, GWAS-VCF, a GEO series matrix, .h5ad, NetCDF, "
        "or a file of shapes",
    )
    add("--out", metavar="DIR", type=_path, required=True, help="the folder for the results")
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add(
        "--min-size",
        metavar="N",
        type=_count,
        help="leave regions of fewer tests out of the report, but not out of the results",
    )
    add(
        "--trust",
        metavar="CHECK",
        nargs="+",
        action="extend",
        help=f"overrule these checks of the input: all, {', '.join(CHECKS)}",
    )
    add(
        "--merge-within",
        metavar="BASES",
        type=_not_negative,
        help="BED or --position: discoveries this near are one region; it changes no test",
    )
    add("--atlas", metavar="FILE", type=_path, help="an image of labels, to name the regions")
    add(
        "--background",
        metavar="FILE",
        type=_path,
        help="the anatomy to draw under the results (default: the MNI template, for maps in it)",
    )
    add("--version", action="version", version=f"skfdrsmooth {skfdrsmooth.__version__}")

    add = parser.add_argument_group("the statistic").add_argument
    add(
        "--column",
        metavar="NAME",
        help="its column in a table, by name or number from 1; or its variable in NetCDF",
    )
    add(
        "--statistic",
        type=str.lower,
        choices=STATISTIC_NAMES,
        help="log10p is -log10 p (default: what an image's header says; else t with --df; else z)",
    )
    add("--df", nargs="+", help="the degrees of freedom: one for t or chi2, and two for f")
    add("--se", metavar="NAME", help="the column of standard errors; --column is then the estimate")
    add("--sign", metavar="NAME", help="a column of effects, to give its sign to a two-sided p")
    add(
        "--where",
        metavar="NAME=VALUE",
        nargs="+",
        action="extend",
        help="only the rows with this value are tests, as in TEST=ADD; or with --subjects, "
        "only those rows of the design are used",
    )
    add(
        "--volume",
        metavar="N",
        type=_number(int, "a whole number from 0", lambda x: x >= 0),
        help="the map to read, from 0, in an image or a surface file that has several",
    )
    add(
        "--side",
        type=str.lower,
        choices=SIDES,
        help="the sign of the effects to find (default: both; p, F and chi2 have one side)",
    )

    add = parser.add_argument_group("subjects").add_argument
    add(
        "--subjects",
        action="store_true",
        help="INPUT is a file for each subject, one file with a map for each, or a table or .npy "
        "of subjects by nodes",
    )
    add(
        "--design",
        metavar="FILE",
        type=_path,
        help="a table with a row for each map, matched by its ids (see --id) or else by order; or "
        "FSL's design.mat, an FSGD file or AFNI's data table",
    )
    add(
        "--target",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="the design's column to test (default: the mean); or a sum of slopes, as in "
        "'gain - loss'; or several columns, to test together",
    )
    add(
        "--target-type",
        type=str.lower,
        choices=["groups", "slope"],
        help="how to read a target of numbers",
    )
    add(
        "--confounds",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="the design's columns to allow for; numbers are slopes, and text is groups",
    )
    add(
        "--contrast",
        metavar="GROUP",
        nargs=2,
        help="test the first of these groups minus the second, and leave out the others",
    )
    add("--formula", help="the model, as in 'group * age + C(site)'; --target names its term")
    add(
        "--repeated",
        metavar="NAME",
        help="the design's column of subjects, if they have several maps each",
    )
    add(
        "--time",
        metavar="NAME",
        help="the design's column of times, if the maps are one series (default: the target, if "
        "it is the dimension that they lie along)",
    )
    add(
        "--no-time",
        dest="time",
        action="store_const",
        const=False,
        help="take the maps for independent, even if the target is their time",
    )
    add(
        "--sites",
        metavar="FILE",
        type=_path,
        help="for a table of probes and samples: each probe's name, --group and --position",
    )
    add(
        "--audit",
        metavar="N",
        type=_number(int, "a whole number from 0", lambda x: x >= 0),
        help="repeat the analysis on N maps of the subjects' noise alone, each costing a fit; 200 "
        "will mostly show a rate that is twice a level of 0.05 (default: 0)",
    )
    add(
        "--effect-threshold",
        metavar="SIZE",
        type=_not_negative,
        help="find only effects larger than this, in the data's units",
    )
    add(
        "--n-resamples",
        metavar="N",
        type=_number(int, "a whole number from 20", lambda x: x >= 20),
        help="null maps behind the p-values (default: 2000, falling to 500 for large maps)",
    )

    add = parser.add_argument_group("which tests are neighbours").add_argument
    add("--mask", metavar="FILE", type=_path, help="image or surface: test where this is not zero")
    add(
        "--surface",
        metavar="FILE",
        nargs="+",
        type=_path,
        help="the mesh of a surface map, from GIFTI or FreeSurfer; for CIFTI, left and right",
    )
    add("--position", metavar="NAME", help="table: the column that orders rows along a line")
    add("--group", metavar="NAME", help="table: never join rows that differ in this column")
    add(
        "--coords",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="table: the columns of coordinates; with --edges, they only place rows in pictures",
    )
    add("--radius", type=_positive, help="with --coords: join rows at most this far apart")
    add(
        "--neighbors",
        metavar="K",
        type=_count,
        help="with --coords: join each row to its K nearest (default: 2 per coordinate, plus 2)",
    )
    add(
        "--edges",
        metavar="FILE",
        type=_path,
        help="table: pairs of row numbers from 0, or of ids; or a GAL or GWT file; or the name of "
        "a matrix in AnnData. With no "
        "--position, --coords or --edges, each row is joined to the next",
    )
    add(
        "--id",
        metavar="NAME",
        help="table: the column of ids, for --edges and to name peaks; with --subjects, theirs, "
        "or their dimension in NetCDF",
    )
    add(
        "--max-gap",
        metavar="BASES",
        type=_not_negative,
        help="BED or --position: do not join sites farther apart than this (default: no limit)",
    )

    add = parser.add_argument_group("the fit").add_argument
    add(
        "--fdr",
        type=_number(float, "between 0 and 1, such as 0.05", lambda x: 0 < x < 1),
        default=0.1,
        help="the false discovery rate to hold (default: 0.1)",
    )
    add(
        "--prior-covariates",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="what was known of each test beforehand: columns of the table or of --sites, or "
        "files of maps like the data",
    )
    add(
        "--null",
        type=str.lower,
        choices=["theoretical", "mle", "central_matching"],
        default="theoretical",
        help="the standard normal (default), or one of two ways to estimate the null",
    )
    add(
        "--control",
        type=str.lower,
        choices=["auto", "weighted", "posterior", "masked"],
        default="auto",
        help="the rule for discoveries: weighted holds on correlated noise; posterior finds more, "
        "and masked has a proof, on independent noise (default: auto, which goes by the noise)",
    )
    add(
        "--penalty",
        type=_penalty,
        default="auto",
        help="auto (default), bic, aic, or a number; larger is smoother",
    )
    add(
        "--jobs",
        metavar="N",
        type=_number(int, "a number of threads, or -1", lambda x: x > 0 or x == -1),
        default=1,
        help="threads, or -1 for one per core; the result does not depend on it (default: 1)",
    )
    add(
        "--seed",
        type=_number(int, "a whole number from 0 to 2**32 - 1", lambda x: 0 <= x < 2**32),
        default=0,
        help="seeds the estimate of the signals' density, and any resampling (default: 0)",
    )
    return parser
