"""Make a set of results appear in a folder whole, or not at all."""

import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from skfdrsmooth._wording import PROGRAM, option

SUMMARY = "summary.json"
_moving = threading.Lock()


def check_folder(
    out: Path, names: Collection[str], inputs: Collection[Path], *, overwrite: bool
) -> None:
    """Refuse a folder that cannot be written, or where writing `names` would lose a file."""
    if not (nearest := _nearest_existing(out)).is_dir():
        raise ValueError(f"{nearest} is not a folder. Choose another folder.")
    if nearest == out:
        with _alone_in(out):
            _replaceable(out, names, inputs, overwrite)
    try:
        os.rmdir(tempfile.mkdtemp(prefix=f".{PROGRAM}-", dir=nearest))
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror}, so it cannot be written", str(out)) from None


def _replaceable(
    out: Path, names: Collection[str], inputs: Collection[Path], overwrite: bool
) -> list[str]:
    """Return the earlier results in `out`, if nothing else would be lost."""
    earlier = _earlier_results(out)
    for name in [*earlier, *names]:
        path = out / name
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise ValueError(f"{path} is an input, so it is not replaced. Choose another folder.")
        if os.path.lexists(path) and name not in earlier:
            raise ValueError(
                f"{path} exists, and no {SUMMARY} there lists it as an earlier result, so even "
                f"{option('overwrite', True)} does not replace it. Move it, or choose another "
                "folder."
            )
    if earlier and not overwrite:
        raise ValueError(
            f"{out} holds earlier results. Pass {option('overwrite', True)} to replace them, or "
            "choose another folder."
        )
    return earlier


@contextmanager
def staged(
    out: Path, names: Collection[str], inputs: Collection[Path], *, overwrite: bool
) -> Iterator[Path]:
    """Yield a scratch folder, and move its files to `out` if the block ends without an error."""
    check_folder(out, names, inputs, overwrite=overwrite)  # before anything is drawn or written
    # Renaming is atomic only within a file system, so the scratch folder is as near as can be.
    scratch = Path(tempfile.mkdtemp(prefix=f".{PROGRAM}-", dir=_nearest_existing(out)))
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        yield new
        if not _create(out, new):
            with _alone_in(out):  # Another save may have come first, or be under way.
                _swap(out, _replaceable(out, os.listdir(new), inputs, overwrite), new, old)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        # If undoing a swap has failed too, the earlier results must survive somewhere.
        if not any(old.glob("*")):
            shutil.rmtree(scratch, ignore_errors=True)


def _swap(out: Path, earlier: list[str], new: Path, old: Path) -> None:
    old.mkdir()
    # The summary leaves first and arrives last, so that it only ever marks a whole set.
    moves = [(out / name, old / name) for name in sorted(earlier, key=SUMMARY.__ne__)]
    moves += [(new / name, out / name) for name in sorted(os.listdir(new), key=SUMMARY.__eq__)]
    begun = []
    try:
        for move in moves:
            begun.append(move)
            os.replace(*move)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Keep out other threads; and other processes, where the system can lock a folder."""
    with _moving, ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _create(out: Path, source: Path) -> bool:
    """Make `source` the folder `out`, unless there is one."""
    if out.exists():
        return False
    missing = [parent for parent in out.parents if not parent.exists()]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        os.replace(source, out)
    except BaseException as error:
        if isinstance(error, OSError) and out.is_dir():
            return False
        for parent in missing:
            with suppress(OSError):
                parent.rmdir()
        raise
    return True


def _nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))


def _earlier_results(out: Path) -> list[str]:
    """Return the files in `out` that its summary lists, if that summary is this program's."""
    try:
        summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
        listed = list(summary["files"]) if summary["program"] == PROGRAM else []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path.name for path in out.iterdir() if path.name in listed and path.is_file()]
