"""read.table and its relatives, on text that R reads well."""

import numpy as np
import pandas as pd

from multanova.rbase.files import read_csv, read_csv2, read_delim, read_table
from r_parity import Case
from r_parity import tolerances as tol

# Whole numbers and doubles are one kind here: a column of integers with gaps is floats in pandas.
DESCRIBED = """
kinds <- vapply(d, function(x) if (is.numeric(x) || all(is.na(x))) "numeric" else class(x)[1], "")
list(names = names(d), rows = if (.row_names_info(d) > 0) rownames(d), kinds = unname(kinds),
     numbers = unname(as.list(d[kinds %in% c("numeric", "logical")])),
     texts = unname(lapply(d[!kinds %in% c("numeric", "logical")], as.character)),
     levels = unname(lapply(Filter(is.factor, d), levels)))
"""
KINDS = {"b": "logical", "i": "numeric", "f": "numeric", "M": "Date"}


def described(d):
    columns = [column for _, column in d.items()]
    kinds = ["factor" if x.dtype == "category" else KINDS.get(x.dtype.kind, "character") for x in columns]
    return {
        "names": list(d.columns),
        "rows": None if isinstance(d.index, pd.RangeIndex) else list(d.index),
        "kinds": kinds,
        "numbers": [x.astype(float).to_numpy() for x in columns if x.dtype.kind in "bif"],
        "texts": [np.where(x.notna(), x.astype(str), None) for x in columns if x.dtype.kind not in "bif"],
        "levels": [list(x.cat.categories) for x in columns if x.dtype == "category"],
    }


def case(name, read, text, in_r="", **options):
    """Inference is on, as it is for users: it must leave alone what R reads well."""
    return Case(
        name,
        data={"text": text},
        r=f"d <- {read.__name__.replace('_', '.')}(text = text{in_r and ', '}{in_r}){DESCRIBED}",
        python=lambda text: described(read(text=text, **options)),
        fields={
            **dict.fromkeys(["names", "rows", "kinds", "texts", "levels"], tol.EXACT),
            "numbers": tol.CLOSED_FORM,
        },
    )


NAMES = ",a a,a a,1x,_y,if,é,.1a,NA,a.a,...,TRUE, b ,a.a.1,dose (mg/l),温度\n" + ",".join("123456789abcdefg")
TRIAL = "id,trt,y\np1,low,1.5\np2,High,-99\np3,none,2\np4,low,NA"
CASES = [
    case("None and null are levels", read_csv, "trt,y\nNone,1\nnull,2\nN/A,3\nNA,4\nnan,5\n,6"),
    case("logicals", read_csv, "a,b,c,d,e\nT,true,TRUE,F,T\nF,False,NA,F,x\nT,true,,F,F"),
    case(
        "numbers",
        read_csv,
        "a,b,c,d,e,f\n0x1A,1e5,Inf,01,3000000000,1L\n+2,.5e+1,-inf,1.,1,2\n3,,NaN, 4 ,2,1_0",
    ),
    case("names", read_csv, NAMES),
    case("names unchecked", read_csv, NAMES, "check.names = FALSE", check_names=False),
    case("quotes", read_csv, 'a,b,c\n"x, ""y""","1",it\'s\n"two\nlines","NA",#3'),
    case("labels that hold other separators", read_csv, 'id,note\na,x;y;z\nb,u;v;w\nc,"1,2"'),
    case("codes with commas beside decimal points", read_csv, 'code,y\n"1,2",0.5\n"1,3",1.25'),
    case("a header that is one short", read_csv, "a,b\nr1,1,2\nr2,3,4"),
    case("as write.csv writes", read_csv, '"","a","b"\n"1",1.5,"x"\n"2",2,"y"'),
    case("row names by number", read_csv, TRIAL, "row.names = 1", row_names=1),
    case("row names by name", read_csv, TRIAL, "row.names = 'id'", row_names="id"),
    case("row names given", read_csv, TRIAL, "row.names = letters[1:4]", row_names=list("abcd")),
    case(
        "na.strings", read_csv, TRIAL, "na.strings = c('NA', '-99', 'none')", na_strings=["NA", -99, "none"]
    ),
    case("factors", read_csv, TRIAL, "stringsAsFactors = TRUE", stringsAsFactors=True),
    case("as.is", read_csv, TRIAL, "as.is = 'id'", as_is="id"),
    case(
        "colClasses",
        read_csv,
        TRIAL,
        "colClasses = c('NULL', 'factor', NA)",
        colClasses=["NULL", "factor", None],
    ),
    case(
        "colClasses by name",
        read_csv,
        "id,day,n\n007,2024-02-29,10\n010,NA,9",
        "colClasses = c(id = 'character', day = 'Date', n = 'factor')",
        colClasses={"id": "character", "day": "Date", "n": "factor"},
    ),
    case("skip and nrows", read_csv, "made in May\n" + TRIAL, "skip = 1, nrows = 2", skip=1, nrows=2),
    case("no header", read_csv, "1,a\n2,b", "header = FALSE", header=False),
    case("col.names", read_csv, TRIAL, "col.names = c('a', 'b b', 'c')", col_names=["a", "b b", "c"]),
    case("short rows, blank lines, an empty column", read_csv, "a,b,c,d\n1,,2\n\n3,,4,5\n6"),
    case("wavelengths as names", read_csv, "id,400,402,404\na,0.1,0.2,0.3\nb,0.4,0.5,0.6"),
    case("a word among doses", read_csv, "dose,y\ncontrol,1\n10,2\n20,3\n10,4"),
    case("one column", read_csv, "name\nAnna Berg\nOle Dahl\nNone"),
    case("spaces kept", read_csv, "a,b\n1, x\n2,y \n,\n3,z", infer=False),
    case("strip.white", read_csv, "a,b\n1, x\n2,y ", "strip.white = TRUE", strip_white=True),
    case("numerals", read_csv, "id\n12345678901234567891\n2", "numerals = 'no.loss'", numerals="no.loss"),
    case("csv2", read_csv2, "a;b;c\n1,5;x,y;1,234\n-2;z;2,500"),
    case("delim", read_delim, "a b\tc\td\nx y\t1.5\t\nz\t\tu"),
    case("table", read_table, "# made in May\n1  2.5\tx # first\n  3 NA 'y # z'"),
    case("table with row names", read_table, 'a b\nr1 1 "x \\" y"\nr2 2 z'),
    case("table with a header", read_table, "a b\n1 2\n3 4", "header = TRUE", header=True),
    case("table without", read_table, "a b\n1 2\n3 4"),
    case("table, filled", read_table, "1 2 3\n4 5", "fill = TRUE", fill=True),
    case("table, flushed", read_table, "1 2\n" * 5 + "4 5 why", "flush = TRUE", flush=True),
    case(
        "table by bars",
        read_table,
        "a|b\n1,5|x",
        "header = TRUE, sep = '|', dec = ','",
        header=True,
        sep="|",
        dec=",",
    ),
]
