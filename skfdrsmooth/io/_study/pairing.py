"""Find each subject's id in the name of its file, its map or its row."""

import re
import unicodedata
from collections.abc import Sequence

from skfdrsmooth._wording import spell_label
from skfdrsmooth.io._text.files import IMAGE_SUFFIXES

_PERSON = r"(participant|subject|subj|sub|patient|person)(id|code|name|number|no)?|i?id|eid"
_RECORD = r"(sample|scan|image|file|map|input|inputfile)(id|name|path)?|path"
_ENDINGS = re.compile(rf"(\.func|\.shape|\.dscalar)?({'|'.join(IMAGE_SUFFIXES)}|\.gii)(\.gz)?$")
_OF_RAW_DATA = re.compile(r"((_grn|_red)?\.idat|\.cel|\.[bs]am|\.cram|\.txt|\.fastq)(\.gz)?$")
_SLIDE_AND_PLACE = [("sentrixid", "sentrixposition"), ("slide", "array")]
_SLIDE_AND_PLACE += [("sentrixbarcodea", "sentrixpositiona"), ("sentrixbarcode", "sentrixposition")]
# Parts of a BIDS name whose numbers are not the subject's.
_OTHER_ENTITIES = re.compile(r"(?<![a-z0-9])(ses|run|echo|acq|res|den|space|task)-[a-z0-9]+")


def names_a_person(heading: str) -> bool:
    """Say whether a column of this name says who each subject is."""
    return re.fullmatch(_PERSON, re.sub(r"[\W_]", "", heading.casefold())) is not None


def names_an_id(heading: str) -> bool:
    """Say whether a column of this name says who each subject is, or which its data are."""
    plain = re.sub(r"[\W_]", "", heading.casefold())
    return re.fullmatch(f"{_PERSON}|{_RECORD}", plain) is not None


def is_count(texts: Sequence[str]) -> bool:
    """Say whether these merely number things in order, as programs do: 0, 1, 2 or #1, #2, #3."""
    numbers = [re.sub(r"(?i)^(#|map|volume|vol|frame)\W*0*(?=\d)", "", text) for text in texts]
    counts = [str(number) for number in range(len(texts) + 1)]
    return numbers in (counts[1:], counts[:-1])


def plain_label(cell: str) -> str:
    """Let 1.0 and 1.000e+00 be 1, but not 01."""
    try:
        return spell_label(float(cell)) if "." in cell else cell
    except ValueError:
        return cell


def illumina_arrays(header: list[str], cells: list[list[str]]) -> tuple[str, list[str]] | None:
    """Return a heading and each array's name, if a sheet has its slide and its place on that."""
    plain = [re.sub(r"[\W_]", "", heading.casefold()) for heading in header]
    for names in _SLIDE_AND_PLACE:
        if set(names) <= set(plain):
            slide, place = map(plain.index, names)
            arrays = [
                f"{plain_label(a)}_{b}" for a, b in zip(cells[slide], cells[place], strict=True)
            ]
            return f"{header[slide]} with {header[place]}", arrays
    return None


def find_exactly(names: Sequence[str], ids: Sequence[str]) -> list[list[int]]:
    """Return the ids that are each name, but for a file's folder and ending, or R's spelling."""

    def bare(text: str) -> str:
        stem = _OF_RAW_DATA.sub("", _plain(text).rpartition("/")[2])
        return re.sub(r"\W", ".", re.sub(r"^x(?=\d)", "", stem))

    rows: dict[str, list[int]] = {}
    for row, each in enumerate(ids):
        rows.setdefault(bare(each), []).append(row)
    return [rows.get(bare(name), []) for name in names]


def find_ids(names: Sequence[str], ids: Sequence[str]) -> list[list[int]]:
    """Return the ids that each name holds, by the strictest reading that pairs the most."""
    names, ids = list(map(_plain, names)), list(map(_plain, ids))
    readings = [_as_words(names, ids), _as_numbers(names, ids)]
    return max(readings, key=lambda found: len({each[0] for each in found if len(each) == 1}))


def find_words(names: Sequence[str], words: Sequence[str]) -> list[list[int]]:
    """Return the words that each name holds whole."""
    return _as_words(list(map(_plain, names)), list(map(_plain, words)))


def _plain(text: str) -> str:
    return _ENDINGS.sub("", unicodedata.normalize("NFKC", text).casefold().replace("\\", "/"))


def _as_words(names: list[str], ids: list[str]) -> list[list[int]]:
    """Match whole words, so that sub-01 is in sub-01_bold, and not in sub-010."""
    split, wanted = ([tuple(re.findall(r"[^\W_]+", t)) for t in texts] for texts in (names, ids))
    return _search(split, wanted, (0, 0))


def _as_numbers(names: list[str], ids: list[str]) -> list[list[int]]:
    """Let 1 be sub01, as a spreadsheet drops zeros. What all the names share is no id."""

    def parts(text: str) -> tuple[str, ...]:
        # Letters after a number stay with it, so that 01 is not in 01b.
        found = re.findall(r"\d+(?:[^\W\d_]+(?![^\W_]))?|[^\W\d_]+", _OTHER_ENTITIES.sub("", text))
        return tuple(re.sub(r"^0+(?=\d)", "", part) for part in found)

    split = [parts(name) for name in names]
    before, after = (_n_shared([each[::way] for each in split]) for way in (1, -1))
    wanted = [parts(re.sub(r"^sub-", "", each)) for each in ids]
    return _search(split, wanted, (before, after))


def _n_shared(names: list[tuple[str, ...]]) -> int:
    """Count the parts with which all the names start."""
    agree = [len(set(parts)) == 1 for parts in zip(*names, strict=False)]
    return [*agree, False].index(False)


def _search(
    names: list[tuple[str, ...]], ids: list[tuple[str, ...]], shared: tuple[int, int]
) -> list[list[int]]:
    """Find ids as runs of parts, that reach beyond the `shared` parts at a name's two ends."""
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, parts in enumerate(ids):
        rows.setdefault(parts, []).append(row)
    found = []
    for parts in names:
        spans = [
            (start, end)
            for start in range(len(parts) - shared[1])
            for end in range(max(start, shared[0]) + 1, len(parts) + 1)
            if parts[start:end] in rows
        ]
        # In "a_1_b", the id a_1 gives way to the id a_1_b.
        whole = [s for s in spans if not any(t != s and t[0] <= s[0] < s[1] <= t[1] for t in spans)]
        found.append(sorted({row for start, end in whole for row in rows[parts[start:end]]}))
    return found
