import gzip

import numpy as np
import pytest
from command_helpers import read

from skfdrsmooth.io._text import streams

CLEAN = "id,name,z\n01001,Köln,1.5\n01002,Lyon,-0.25\n01003,Oslo,NA\n01004,Bern,2\n"
Z = [1.5, -0.25, np.nan, 2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def write(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def table_of(tests):
    return tests._reading.layout.original.table


FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("-0.25", '"-0,25"'),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "blank rows": CLEAN.replace("\n01003", "\n\n,,\n  \n01003") + "\n\n",
    "title": "Scores, by town\n\n" + CLEAN,
    "titles with commas": "Towns, 2024\nDraft, again\n" + EUROPEAN,
    "padded title": "Scores,,\n,,\n" + CLEAN,
    "title that names the column": "Our z scores\n" + CLEAN.replace(",", " "),
    "comments": "# made today\n" * 300 + CLEAN + "# the end\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.replace("z", "Z"),
    "empty cell": CLEAN.replace("NA", ""),
    "excel's NA": CLEAN.replace("NA", "#N/A"),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    tests = read(write(tmp_path, FORMS[form], "data.CSV"), "--column", "z")
    np.testing.assert_array_equal(tests.z, Z)
    assert [cells[0].strip() for cells in table_of(tests).first.columns][:2] == ["01001", "Köln"]
    assert len(table_of(tests).header) == 3


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.encode("cp1252"), r"line 2\), so it is read as cp1252"),
        (CLEAN.replace("z\n", "z\n-,-,(sd)\n"), "Line 2 .* units"),
        (CLEAN.replace(",NA", ""), "fewer cells than its header, first at line 4"),
    ],
)
def test_a_guess_about_a_table_is_announced(tmp_path, content, said):
    with pytest.warns(UserWarning, match=said):
        tests = read(write(tmp_path, content), "--column", "z")
    np.testing.assert_array_equal(tests.z, Z)
    assert table_of(tests).first.columns[1][0] == "Köln"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("1.5", "<0.1"), "line 2, column 'z' holds '<0.1'"),
        (CLEAN.replace("1.5", "1_5"), "'1_5', which is not a number"),
        (EUROPEAN.replace("1,5", "1.5"), "points or decimal commas, not both"),
        ("id;z\na;1,234\nb;2,345\n", "decimals or thousands"),
        (CLEAN[:-4], "Line 5 .* truncated"),
        (CLEAN.replace("Lyon", "Lyon,Est"), "Line 3 .* 4 cells, but 3"),
        (CLEAN.replace("Lyon", '"Lyon'), "line 3 .* quotation mark"),
        (CLEAN + "Total,,3.25\n", "line 6, is labelled 'Total'"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        ("z,z\n1,2\n", r"any of columns \[1, 2\]"),
        ("id,z\n", "no row of numbers"),
        ("id,z\na,NA\n", "every value is missing"),
        ("\n", "empty"),
        (b"PK\x03\x04...", "workbook"),
        (bytes(range(256)), "not a text file"),
    ],
    # Compressed bytes hold the time, and every worker must collect the same names.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, content, said):
    with pytest.raises(ValueError, match=said):
        read(write(tmp_path, content), "--column", "z")


@pytest.mark.parametrize(
    "content",
    [
        'z\n""\n1.5\n-0.25\n',
        "Scores, 2024\nz\nNA\n1,5\n-0,25\n",
        "z,\nNA,\n1.5,\n-0.25,\n",
        ",z\n0,\n1,1.5\n2,-0.25\n",
        '"z"\n"1" NA\n"2" 1.5\n"3" -0.25\n',
    ],
)
def test_a_single_named_column_needs_no_flag(tmp_path, content):
    tests = read(write(tmp_path, content))
    assert tests._reading.kind == "table"
    np.testing.assert_array_equal(tests.z, [np.nan, 1.5, -0.25])


@pytest.mark.parametrize("first", ["#DIV/0!", "about 1.5"])
def test_a_spoilt_first_value_is_not_taken_for_the_header(tmp_path, first):
    with pytest.raises(ValueError, match="line 2, column 'z'"):
        read(write(tmp_path, f"z\n{first}\n0.5\n1.5\n2.5\n"))


@pytest.mark.parametrize(
    ("content", "column"),
    [("a,2\nb,0.5\n", "2"), ("id,2024\na,2\nb,0.5\n", "2024"), ("Z,z\n9,2\n9,0.5\n", "z")],
)
def test_a_column_is_found_by_number_or_by_its_exact_name(tmp_path, content, column):
    assert list(read(write(tmp_path, content), "--column", column).z) == [2, 0.5]


@pytest.mark.parametrize("first", ["#", "track "])
def test_names_and_ids_may_start_like_comments(tmp_path, first):
    tests = read(write(tmp_path, f"{first},z\n{first}1,0.5\n{first}2,1.5\n"), "--column", "z")
    assert table_of(tests).header == [first.strip(), "z"]
    assert list(tests.z) == [0.5, 1.5]


def test_points_mark_thousands_in_a_file_with_decimal_commas(tmp_path):
    path = write(tmp_path, "x;z\n5.851;0,5\n900;1,5\n")
    assert list(read(path, "--column", "z", "--coords", "x").places["x"]) == [900, 5851]


def test_a_line_beyond_the_limit_is_refused_as_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "MAX_LINE_BYTES", 1000)
    with pytest.raises(ValueError, match=r"Line 2 .* limit of 1,000 bytes"):
        read(write(tmp_path, gzip.compress(b"z\n" + b"0," * 1000)))


MATRIX = "0.5,-1.5,2.25\n1.5,NA,0.75\n"


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        MATRIX.replace("NA", ""),
        MATRIX.replace(",", " "),
        MATRIX.replace(",", ";").replace(".", ","),
        MATRIX.replace(",", "\t").replace(".", ","),
        "V1,V2,V3\n" + MATRIX,
        "A title\n\nV1,V2,V3\n" + MATRIX,
        "A title,,\n" + MATRIX,
        "# from numpy\n" + MATRIX,
        "# from numpy\n" + MATRIX.replace(",", " "),
        '"","V1","V2","V3"\n"1",0.5,-1.5,2.25\n"2",1.5,NA,0.75\n',
        '"V1" "V2" "V3"\n"1" 0.5 -1.5 2.25\n"2" 1.5 NA 0.75\n',
        "0,1,2\n" + MATRIX,
        ",0,1,2\n0,0.5,-1.5,2.25\n1,1.5,,0.75\n",
        MATRIX.replace("\n", ",\n"),
        MATRIX + ",,\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*(taken for a header|wholly empty)")
def test_a_matrix_reads_the_same_however_it_was_saved(tmp_path, content):
    tests = read(write(tmp_path, content))
    assert tests._reading.layout.shape == (2, 3)
    np.testing.assert_array_equal(tests.z, [0.5, -1.5, 2.25, 1.5, np.nan, 0.75])


def test_empty_rows_keep_their_place_where_empty_cells_mean_missing(tmp_path):
    assert read(write(tmp_path, ",,\n,0.5,\n1.5,2.5,0.5\n,,\n"))._reading.layout.shape == (4, 3)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("x,y,z\n" + MATRIX, "--column. Its columns are 'x', 'y', 'z'"),
        ("1,0.5\n2,1.5\n3,0.25\n", "like ids or positions"),
        (MATRIX + "0.5,1.5", "truncated"),
    ],
)
def test_what_may_not_be_a_matrix_is_refused(tmp_path, content, said):
    with pytest.raises(ValueError, match=said):
        read(write(tmp_path, content))


def test_an_npy_file_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(ValueError, match="array of numbers"):
        read(tmp_path / "a.npy")
    assert not (tmp_path / "unpickled").exists()


def test_an_npy_header_that_promises_terabytes_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="limit is 50,000,000"):
        read(tmp_path / "a.npy")


BED = "chr1\t10\t20\t0.5\nchr1\t30\t40\t1.5\nchr1\t900\t910\t2.5\nchr2\t5\t15\t3.5\n"


@pytest.mark.parametrize(
    "content",
    [
        BED,
        "#chrom\tstart\tend\tz\n" + BED,
        "# chrom start end z\n" + BED,
        "chrom\tstart\tend\tz\n" + BED,
        'browser position chr1\ntrack name="a b" type=bed x=1\n# note\n' + BED,
        BED.replace("chr2", "track name=b\n# more\nchr2"),
        BED.replace("\t", " "),
        BED.replace("chr1\t30", "1\t30").replace("chr1\t900", "Chr1\t900"),
        "".join(reversed(BED.splitlines(keepends=True))),
    ],
)
def test_a_bed_file_gives_one_chain_per_chromosome_broken_at_gaps(tmp_path, content):
    path = write(tmp_path, content, "sites.BED")
    tests = read(path, "--max-gap", 10)
    assert list(tests.z) == [0.5, 1.5, 2.5, 3.5]
    assert list(tests.adjacency.sum(axis=1)) == [1, 1, 0, 0]
    assert read(path, "--max-gap", 9).adjacency.nnz == 0
    assert list(read(path).adjacency.sum(axis=1)) == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (BED.replace("10\t20", "20\t10"), "line 1.* ends before it starts"),
        (BED.replace("10\t20", "x\t20"), "line 1, column 'start' holds 'x'"),
        ("chr1\t10\t20\n", "then a statistic"),
    ],
)
def test_a_faulty_bed_file_is_refused_with_its_line(tmp_path, content, said):
    with pytest.raises(ValueError, match=said):
        read(write(tmp_path, content, "sites.bed"))


def graph_from(tmp_path, edges, *flags):
    edges = write(tmp_path, edges, "edges.txt")
    return read(write(tmp_path, CLEAN), "--column", "z", "--edges", edges, *flags).adjacency


@pytest.mark.parametrize(
    ("edges", "flags"),
    [
        ("0,1\n1,3\n", ()),
        ("i,j\n0,1\n1,3\n3,1\n", ()),
        ("Borders\nfrom to\n0 1\n1 3\n", ()),
        ('"","i","j"\n"1",0,1\n"2",1,3\n', ()),
        ("01001,01002\n01002,01004\n", ("--id", "id")),
        ("a;b\n01001;01002\n01002;01004\n", ("--id", "ID")),
        ("Köln,Lyon\nLyon,Bern\n", ("--id", "name")),
        ("from,to\nKöln,Lyon\nLyon,Bern\n", ("--id", "name")),
    ],
)
def test_edges_join_row_numbers_or_ids(tmp_path, edges, flags):
    assert list(graph_from(tmp_path, edges, *flags).sum(axis=1)) == [1, 2, 0, 1]


def test_only_a_column_named_weight_gives_weights(tmp_path):
    assert graph_from(tmp_path, "i,j,Weight\n0,1,0.5\n").max() == 0.5
    with pytest.warns(UserWarning, match="not used: .'distance'"):
        assert graph_from(tmp_path, "i,j,distance\n0,1,0.5\n").max() == 1


@pytest.mark.parametrize(
    ("edges", "flags", "said"),
    [
        ("1,2\n2,4\n", (), "line 2.* counted from 1"),
        ("01001,01002\n", (), "--id"),
        ("1001,1002\n", ("--id", "id"), "It has '01001'"),
        ("a,b\nX1,X2\nX2,X3\n", ("--id", "name"), "'X1'.* same kind of name"),
        ("i,j\nabout 0,1\n1,2\n2,3\n", (), "line 2.* 'about 0'"),
    ],
)
def test_an_edge_to_an_unknown_row_is_named(tmp_path, edges, flags, said):
    with pytest.raises(ValueError, match=said):
        graph_from(tmp_path, edges, *flags)
