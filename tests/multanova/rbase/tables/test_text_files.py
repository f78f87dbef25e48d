"""Text files as people save them. What R reads well is in r_parity/cases/rbase_files.py."""

import gzip
import io
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from multanova import InputError, MultanovaWarning, datasets
from multanova.rbase import anova, lm
from multanova.rbase.files import read_csv, read_csv2, read_delim, read_table
from mummpy import mumm

TABLES = {name: pd.read_csv(datasets._shipped(f"{name}.csv")) for name in ("TVbo", "cheese", "fish_pudding")}


def saved(edit=str, encoding="utf-8", **written):
    return lambda d: edit(d.to_csv(**{"index": False, "lineterminator": "\n", **written})).encode(encoding)


def below_header(make_line):
    def edit(text):
        header, rest = text.split("\n", 1)
        return f"{header}\n{make_line(header)}\n{rest}"

    return edit


def across(cell):
    return lambda header: ",".join(cell.format(k) for k in range(header.count(",") + 1))


def groups_above(text):
    return ",".join(["Design"] * 3 + ["Scores"] * (text.split("\n")[0].count(",") - 2)) + "\n" + text


# How a table is saved, and what the warning must say; None where there is nothing to say.
VARIANTS = {
    "plain": (saved(), None),
    "byte-order mark, CRLF": (saved(encoding="utf-8-sig", lineterminator="\r\n"), None),
    "CR": (saved(lineterminator="\r"), None),
    "UTF-16": (saved(encoding="utf-16"), None),
    "UTF-16 without a mark": (saved(encoding="utf-16-le"), "utf-16-le"),
    "gzip": (lambda d: gzip.compress(saved()(d)), None),
    "all quoted": (saved(quoting=1), None),
    "exponents": (saved(float_format="%.8E"), None),
    "semicolons": (saved(sep=";"), "sep=';'"),
    "decimal commas": (saved(sep=";", decimal=","), "sep=';'; dec=','"),
    "quoted decimal commas": (saved(decimal=","), "dec=','"),
    "Unicode text": (saved(sep="\t", decimal=",", encoding="utf-16"), r"sep='\\t'; dec=','"),
    "spaces": (saved(sep=" "), "sep=''"),
    "Excel's sep line": (saved("sep=;\n".__add__, sep=";"), None),
    "a code fence": (saved("```csv\n{}```\n".format), None),
    "a title": (saved("Trial 7, spring\n\n".__add__), "skip=2, for 'Trial 7'"),
    "a title and semicolons": (saved("Trial 7, spring;;\n;;\n".__add__, sep=";"), "sep=';'; skip=2"),
    "export details": (saved("# Exported: 2024-05-01\nOperator,AB\n".__add__), "skip=2"),
    "group names": (saved(groups_above), "skip=1, for the group names"),
    "units": (saved(below_header(across("(mg/{}l)"))), "line 2 left out as a row of units"),
    "dashes for units": (saved(below_header(across("-"))), "row of units"),
    "the header twice": (saved(lambda text: text + text.split("\n")[0]), "repeated"),
    "an empty row": (saved(below_header(across(""))), "1 empty row"),
    "empty rows at the end": (saved(lambda text: text + ",,,\n \n\n"), None),
    "a footnote": (saved(lambda text: text + "\nSource: the lab book\n"), "ends above 'Source"),
    "a separator after each line": (saved(lambda text: text.replace("\n", ",\n")), None),
    "a separator after each row": (
        saved(lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1)),
        None,
    ),
    "an empty first column": (saved(lambda text: "," + text.replace("\n", "\n,")), "1 empty column"),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize(("save", "said"), VARIANTS.values(), ids=VARIANTS)
def test_every_variant_gives_the_table_and_says_what_was_inferred(table, save, said):
    with pytest.warns(MultanovaWarning, match=said) if said else warnings.catch_warnings():
        assert_frame_equal(read_csv(io.BytesIO(save(table))), table, check_dtype=False)


@pytest.mark.parametrize("read", [read_csv, read_csv2, read_delim, read_table])
@pytest.mark.parametrize(
    ("sep", "dec"), [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]
)
def test_each_reader_finds_the_others_marks(read, sep, dec):
    text = TABLES["cheese"].to_csv(index=False, sep=sep, decimal=dec)
    assert_frame_equal(read(text=text, header=True, quiet=True), TABLES["cheese"])


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Blåbær", "cp1252"),
        ("Größe 20 °C", "cp1252"),
        ("Crème brûlée", "mac_roman"),
        ("Białystok", "cp1250"),
        ("Пшеница озимая", "cp1251"),
        ("对照组 小麦", "gbk"),
        ("対照区のコムギ", "cp932"),
        ("대조군 사과", "cp949"),
    ],
)
def test_code_pages(label, encoding):
    content = f"trt,y\n{label},1\nb,2\n".encode(encoding)
    with pytest.warns(MultanovaWarning, match=f"is a guess: '.*' gives '{label}'"):
        assert read_csv(io.BytesIO(content)).trt[0] == label
    assert read_csv(io.BytesIO(content), fileEncoding=encoding).trt[0] == label


def test_one_label_in_three_spellings_is_one_level():
    lines = ["g", "é", unicodedata.normalize("NFD", "é"), " é\xa0", "é", "é"]
    with pytest.warns(MultanovaWarning, match="1 byte.*cp1252.*strip_white"):
        assert set(read_csv(io.BytesIO("\n".join(lines).encode() + b"\n\xe9")).g) == {"é"}


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("g,y\na,1.5\nb,n/a\nc,#DIV/0!", [1.5, np.nan, np.nan], "na_strings=.*#DIV/0!.*n/a"),
        ("g;y\na;1.234,5\nb;2,5", [1234.5, 2.5], "dec=','; thousands='.'"),
        ('x,y\n0.5,"1,234"\n1.5,"12,000"', [1234, 12000], "thousands=','"),
        ("g;y\na;1 234,5\nb;−2", [1234.5, -2], "thousands=' '"),
        ("g;y\na;1,234\nb;2,500", [1.234, 2.5], "dec=','"),
        ("y\n1,5\n2,25\n3", [1.5, 2.25, 3], "one column; dec=','"),
        ("Date,2024-05-01\nBy,AB\n\ng,y\na,1\nb,2", [1, 2], "skip=3"),
        ("g,y\n,kg/ha\na,1\nb,2", [1, 2], "row of units"),
        ("g,y\n" + "".join(f"a,{k}\n" for k in [*range(8), "."]), [*range(8), np.nan], "na_strings"),
        ("g,y\na,-\nb,1\nc,2\nd,-", ["-", "1", "2", "-"], None),
        ("y\nNone\n10\n20", ["None", "10", "20"], None),
        ("g,y\na,\nb,x", ["", "x"], "empty cells of y are a label"),
        ("g,y\na,$1\nb,$2\nc,$3", ["$1", "$2", "$3"], r"unit in '\$1' in line 2"),
        ("g,y\n5' UTR,1\n12\" pot,2", [1, 2], None),
    ],
)
def test_numbers_and_gaps(text, values, said):
    with pytest.warns(MultanovaWarning, match=said) if said else warnings.catch_warnings():
        np.testing.assert_array_equal(read_csv(text=text).y.tolist(), values)


def test_a_slip_among_numbers_is_located():
    text = TABLES["cheese"].to_csv(index=False).replace("55.8", "about 55.8", 1)
    with pytest.warns(MultanovaWarning, match="'about 55.8' in line 3 of column DM"):
        assert read_csv(text=text).DM[0] == "54.9"


def test_a_doubtful_header_is_named():
    with pytest.warns(MultanovaWarning, match="give header=False"):
        read_csv(text="a,1.5\nb,2.5\na,3.5")
    with pytest.warns(MultanovaWarning, match="give header=True"):
        read_table(text="g y\na 1\nb 2")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("g\ty\na\t1,234\nb\t12,500", {}, "ambiguous: '1,234' in line 2 of column y.*dec=','"),
        ("x;y\n0,5;1.234\n1,5;2.000", {}, "ambiguous: '1.234' in line 2 of column y"),
        ("g,y\n" + "a,1\n" * 6 + "b,2,5\n", {}, "3 fields in line 8.*decimal comma"),
        ("g,y\na,1,5\na,2,5", {}, "repeats the row name 'a' in line 3.*one field short"),
        ('g,y\na,1\n"b,2\nc,3', {}, "opens a quote in line 3"),
        ("g,y\na", {"fill": False}, "1 fields in line 2.*fill=True"),
        (" \n\n", {}, "is empty"),
        ("g,y\na,x", {"colClasses": {"y": "numeric"}}, "'x' in line 2 of column y"),
        ("g,y\na,1", {"colClasses": {"yy": "factor"}}, "Did you mean 'y'"),
        ("g,y\na,1", {"row_names": 2}, "counts differently"),
        ("g,y\na,1", {"skiprows": 1}, "called skip here"),
        ("g,y\na,1", {"na_string": "x"}, "Did you mean 'na_strings'"),
        ("g,y\na,1", {"sep": ",,"}, "one character"),
        ("g,y\na,1", {"header": "infer"}, "True or False"),
    ],
)
def test_the_cause_is_named(text, options, message):
    with pytest.raises(InputError, match=message):
        read_csv(text=text, **options)


def test_the_advice_for_an_ambiguous_file_works():
    text = "g\ty\na\t1,234\nb\t12,500"
    assert read_delim(text=text, dec=",", thousands=".").y.tolist() == [1.234, 12.5]
    assert read_delim(text=text, dec=".", thousands=",").y.tolist() == [1234, 12500]


def test_other_kinds_of_file(tmp_path):
    TABLES["cheese"].to_excel(tmp_path / "trial.xlsx")
    for file, message in {"trial.xlsx": "read_excel", "trial.xls": "Did you mean 'trial.xlsx'"}.items():
        with pytest.raises(InputError, match=message):
            read_csv(tmp_path / file)
    with pytest.raises(InputError, match="not a text file"):
        read_csv(io.BytesIO(bytes(range(256))))


def test_a_level_named_none_keeps_its_rows():
    y = [5.1, 4.9, 5.3, 5.0, 2.1, 1.8, 2.2, 2.0, 2.0, 2.3, 1.9, 2.1]
    text = pd.DataFrame({"trt": np.repeat(["None", "Low", "High"], 4), "y": y}).to_csv(index=False)
    row = anova(lm("y ~ trt", read_csv(text=text))).loc["trt"]
    assert (row["Df"], round(row["F value"], 1)) == (2, 418.4)


def test_a_fit_takes_the_table_as_it_is_read():
    model = "Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)"
    read = read_csv2(io.BytesIO(saved(sep=";", decimal=",")(TABLES["TVbo"])))
    assert mumm(model, read).objective == pytest.approx(mumm(model, datasets.load_TVbo()).objective, abs=1e-8)


@given(
    st.lists(
        st.tuples(
            st.text("ab ,;\"'#é", min_size=1).map("x{}x".format),
            st.floats(allow_nan=False),
            st.integers(-9, 9),
        ),
        min_size=2,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_what_pandas_writes_comes_back(rows, marks):
    table = pd.DataFrame(rows, columns=["label", "y", "n"])
    text = table.to_csv(index=False, sep=marks[0], decimal=marks[1])
    assert_frame_equal(read_csv(text=text, quiet=True), table, check_exact=True)


@given(
    st.text('a1 ,;\t."#-\n', max_size=40), st.sampled_from([read_csv, read_csv2, read_table]), st.booleans()
)
def test_any_text_gives_a_table_or_our_error(text, read, header):
    try:
        table = read(text=text, header=header, quiet=True)
    except InputError:
        return
    assert len(table) <= text.count("\n") + 1


@pytest.mark.parametrize("title", ["", "Trial, spring\n"])
@pytest.mark.parametrize("labels", [["g"], ["g", "h"], ["g", "h", "i", "j"]])
@pytest.mark.parametrize("sep", [";", "\t", "|"])
@pytest.mark.parametrize("read", [read_csv, read_csv2, read_delim])
def test_a_single_column_of_decimal_commas_is_not_split(read, sep, labels, title):
    table = pd.DataFrame({name: [f"{name}{k}" for k in range(40)] for name in labels})
    table["y"] = np.arange(40) + 0.25
    text = title + table.to_csv(sep=sep, decimal=",", index=False)
    assert_frame_equal(read(text=text, quiet=True), table, check_dtype=False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("g y\na 1,5\nb 2,5\nc 3,5", {"g": ["a", "b", "c"], "y": [1.5, 2.5, 3.5]}),
        ("g;y\na;1 234,5\nb;2,5", {"g": ["a", "b"], "y": [1234.5, 2.5]}),
        ("g;y, kg\na;1,5\nb;2,5", {"g": ["a", "b"], "y..kg": [1.5, 2.5]}),
        ("my g,y\nplot 1,5\nplot 2,7", {"my.g": ["plot 1", "plot 2"], "y": [5, 7]}),
        ("g,y\na;1,5\nb;2,7", {"g": ["a;1", "b;2"], "y": [5, 7]}),
    ],
)
def test_the_header_tells_decimal_commas_from_separators(text, expected):
    assert read_csv(text=text, quiet=True).to_dict("list") == expected


def test_unquoted_decimal_commas_do_not_pass_for_row_names_in_silence():
    with pytest.warns(MultanovaWarning, match="if a decimal comma split a column"):
        read_csv(text="g,y\na,1,5\nb,2,5")


def test_a_title_above_a_narrow_table_with_a_number_for_a_name():
    with pytest.warns(MultanovaWarning, match="skip=2, for 'Trial'"):
        table = read_csv(text="Trial\n\nid,400\na,1.5\nb,2.5\nc,4")
    assert table.to_dict("list") == {"id": ["a", "b", "c"], "X400": [1.5, 2.5, 4]}
    with pytest.warns(MultanovaWarning, match=r"if it is a title, give skip=1"):
        read_csv(text="Trial,\nid,400\na,1.5\nb,2.5\nc,4")
    with pytest.raises(InputError, match=r"give skip=1"):
        read_csv(text="Trial\nid,note,400\na,,1.5\nb,,2.5\nc,,4")


def test_a_short_header_in_a_double_spaced_file_is_no_title():
    assert read_csv(text="y\n\na,1\n\nb,2\n\nc,3\n").to_dict() == {"y": {"a": 1, "b": 2, "c": 3}}
