"""Open what nibabel reads, and take one map out of it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._checks import check_integer, import_extra
from skfdrsmooth._files import afni, names
from skfdrsmooth._files.distributions import FAMILIES
from skfdrsmooth._files.intents import INTENTS, declared_statistic, warn_if_vague
from skfdrsmooth._files.limits import check_shape, describe_shape
from skfdrsmooth._files.statistics import Statistic, settle_statistic, warn_if_corrected
from skfdrsmooth._files.wording import option

SUFFIXES = (".nii", ".hdr", ".img", ".mgh", ".mgz", ".head", ".brik", ".mnc", ".par", ".rec")
_MAX_LISTED = 20


class StoredMap(NamedTuple):
    """One map of a file, and what the file says about it."""

    values: np.ndarray
    declared: Statistic
    label: str = ""  # its own name within the file
    intent: int = 0

    def settle(self, asked: Statistic, name: str) -> Statistic:
        """Return the statistic to read it as. `name` is its file's."""
        source = f"{self.label!r} in {name}" if self.label else name
        suggested = names.map_role(self.label) or names.suggested_statistic(self.label)
        suggested = suggested or names.map_role(name)
        corrected = names.is_corrected(self.label) or names.is_corrected(name)
        try:
            statistic = settle_statistic(asked, self.declared, source, suggested)
        except ValueError as error:
            if corrected and suggested in ("p", "log10p", "signed-log10p", "one-minus-p"):
                advice = "They seem to be corrected already, though: prefer the uncorrected map."
                raise ValueError(f"{error} {advice}") from None
            raise
        warn_if_vague(self.intent, statistic, source)
        warn_if_corrected(corrected, statistic, source)
        return statistic


def plain_name(path: Path) -> str:
    """Return a file's name in lower case, without the ending that its compression adds."""
    name = path.name.lower()
    return name.rpartition(".")[0] if name.endswith((".gz", ".bgz", ".bz2", ".xz")) else name


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Give one message for the many kinds of error with which a damaged file stops a parser."""
    try:
        yield
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except ImportError as error:
        raise ValueError(f"{name} needs another package ({error}). Convert it to NIfTI.") from error
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(
            f"{name} cannot be read as {kind}, so it is truncated, damaged or of another kind "
            f"({cause}). Copy or export it again."
        ) from error


def open_image(path: Path) -> Any:
    """Return an image whose header has been read, and whose data have not."""
    nibabel = import_extra("nibabel", "neuro")
    if plain_name(path).endswith((".par", ".rec")):
        raise ValueError(
            f"{path.name} is a Philips PAR/REC scan, not a map of statistics. If it does hold "
            "one, convert it to NIfTI, as with parrec2nii."
        )
    with reading(path.name, "an image"):
        files = {"image": nibabel.FileHolder(str(path))}
        if plain_name(path).endswith(".gii"):
            image = nibabel.GiftiImage.from_file_map(files)
            if image is None:
                raise ValueError("it has no GIFTI element")
            return image
        if plain_name(path).endswith(".nii"):
            # nibabel.load looks for another file if the extension is in mixed case, as in ".Nii".
            with nibabel.openers.ImageOpener(str(path)) as stream:
                start = stream.read(540)
            for kind, header in [
                (nibabel.Nifti1Image, nibabel.Nifti1Header),
                (nibabel.Cifti2Image, nibabel.cifti2.Cifti2Header),
                (nibabel.Nifti2Image, nibabel.Nifti2Header),
            ]:
                if header.may_contain_header(start):
                    return kind.from_file_map(files)
        return nibabel.load(path)


def is_cifti(path: Path) -> bool:
    """Say whether a file is CIFTI, which its name need not show."""
    if not plain_name(path).endswith(".nii"):
        return False
    nibabel = import_extra("nibabel", "neuro")
    with reading(path.name, "an image"), nibabel.openers.ImageOpener(str(path)) as stream:
        return bool(nibabel.cifti2.Cifti2Header.may_contain_header(stream.read(540)))


def companions(setting: str, path: Path | None) -> dict[str, Path]:
    """Return a file, and the others that make up one image with it, each under a key."""
    if path is None:
        return {}
    found = {setting: path}
    if plain_name(path).endswith((".hdr", ".img", ".head", ".brik")):
        for holder in open_image(path).file_map.values():
            other = Path(holder.filename)
            if other.exists() and not other.samefile(path):
                found[setting + Path(plain_name(other)).suffix] = other
    return found


def choose_map(name: str, labels: Sequence[str], volume: int | None, is_mask: bool) -> int:
    """Return the index of the map to read, given a label, possibly empty, for each."""
    if len(labels) == 1 and not volume:
        return 0
    if is_mask:
        raise ValueError(f"The mask, {name}, holds {len(labels)} maps, but it must hold one.")
    if volume is not None and check_integer("volume", volume, 0) < len(labels):
        return volume
    listed = ", ".join(f"{i} is {text!r}" for i, text in enumerate(labels[:_MAX_LISTED]) if text)
    raise ValueError(
        f"{name} holds {len(labels):,} {'map' if len(labels) == 1 else 'maps or volumes'}. Choose "
        f"one with {option('volume')}, from 0 to {len(labels) - 1}{': ' if listed else ''}{listed}."
    )


def take_map(
    image: Any, name: str, volume: int | None, axes: Sequence[int], *, is_mask: bool = False
) -> StoredMap:
    """Return one map of an array image. It lies along `axes`, and the others count the maps."""
    shape, header = image.shape, image.header
    check_shape(name, [shape[axis] for axis in axes])
    if image.get_data_dtype().kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {image.get_data_dtype()}.")
    info = afni.attributes(header)
    code = int(header["intent_code"]) if hasattr(header, "get_intent") else 0
    n_parameters = FAMILIES[INTENTS[code]].n_parameters if code in INTENTS else 0
    # NIfTI keeps parameters that vary from voxel to voxel behind the statistic, on a fifth axis.
    varies = bool(n_parameters) and not info and shape[4:] == (n_parameters + 1,)
    others = [axis for axis in range(len(shape) - varies) if axis not in axes]
    n_maps = math.prod(shape[axis] for axis in others)
    if not n_maps:
        raise ValueError(f"{name} has a shape of {describe_shape(shape)}, so it holds no map.")
    labels = (afni.labels(info) + [""] * n_maps)[:n_maps]
    index = choose_map(name, labels, volume, is_mask)
    at = dict(zip(others, np.unravel_index(index, [shape[a] for a in others], "F"), strict=True))
    values = read_array(image, name, tuple(at.get(axis, slice(None)) for axis in range(len(shape))))

    if varies:
        values, *parameters = np.moveaxis(values, -1, 0)
        lacking = np.logical_and.reduce([each == 0 for each in parameters])
        lacking |= np.isnan(parameters).any(axis=0)
        values = np.where(lacking, np.nan, values)
    else:
        parameters = [float(header[f"intent_p{i}"]) for i in (1, 2, 3)] if code else []
    with reading(name, "an AFNI dataset"):
        declared = afni.declared(info, index)
    # A program that rewrites a single map sets its intent, and may leave AFNI's extension stale.
    if declared.name is None or (code in INTENTS and n_maps == 1):
        declared = declared_statistic(code, parameters, _description(header))
    return StoredMap(values, declared, labels[index], code)


def take_maps(image: Any, name: str, axes: Sequence[int]) -> Iterator[StoredMap]:
    """Yield every map of an array image. It is read once, since gzip cannot skip ahead."""
    shape = [image.shape[axis] for axis in axes]
    check_shape(name, shape)
    if image.get_data_dtype().kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {image.get_data_dtype()}.")
    counts = [size for axis, size in enumerate(image.shape) if axis not in axes and size != 1]
    if len(counts) > 1:
        raise ValueError(
            f"{name} has a shape of {describe_shape(image.shape)}, so it holds several maps for "
            "each subject. Give one for each."
        )
    values = np.moveaxis(read_array(image, name, (Ellipsis,)), list(axes), range(len(axes)))
    labels = afni.labels(afni.attributes(image.header))
    for index, each in enumerate(np.moveaxis(values.reshape(*shape, -1, order="F"), -1, 0)):
        yield StoredMap(each, Statistic(), labels[index] if index < len(labels) else "")


def read_array(image: Any, name: str, where: tuple[Any, ...]) -> np.ndarray:
    """Return part of an image's scaled values, as floats no wider than they need to be."""
    stored = image.dataobj
    with reading(name, "an image"):
        if isinstance(getattr(stored, "file_like", None), str):
            _check_complete(stored)
        values = np.asarray(stored[where])
        values = values.astype(np.result_type(values.dtype, np.float32).newbyteorder("="))
    # Integers scaled with an intercept cannot hold 0, so the background is the nearest step.
    if getattr(stored, "inter", 0) and stored.dtype.kind in "iu":
        values[abs(values) <= abs(stored.slope) / 2] = 0
    return values


def _check_complete(stored: Any) -> None:
    """Count a file's bytes before room is made for them, which also checks gzip's checksum."""
    promised = int(stored.offset) + math.prod(map(int, stored.shape)) * stored.dtype.itemsize
    found = 0
    with import_extra("nibabel.openers", "neuro").ImageOpener(stored.file_like) as stream:
        while found <= promised and (chunk := stream.read(1 << 22)):
            found += len(chunk)
    if found < promised:
        raise EOFError(f"its header promises {promised:,} bytes, but it has {found:,}")


def _description(header: Any) -> str:
    has_one = hasattr(header, "keys") and "descrip" in header.keys()  # noqa: SIM118
    return header["descrip"].item().decode("latin-1") if has_one else ""
