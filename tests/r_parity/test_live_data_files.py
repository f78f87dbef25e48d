"""The readers against R on real files: `pytest -m live -s tests/r_parity/test_live_data_files.py`.

They are every data file and lazy-loaded data set of the installed R packages, and those in the folders
named by MULTANOVA_MORE_DATA, such as the `data` folder of agridat's source.
"""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multanova import InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase.files import ExpressionSet, read_csv, read_rdata, read_table
from r_parity._r_session import RFailedError, r_session
from r_parity._values import plain

pytestmark = pytest.mark.live

# Both sides take an object apart into all its numbers and all its texts, in one order.
LEAVES = """
leaves <- function(x) {
  if (typeof(x) == "S4") {
    package <- attr(class(x), "package")
    if (!is.null(package) && !requireNamespace(package, quietly = TRUE)) return(list())
    each <- function(...) do.call(c, lapply(list(...), leaves))
    if (is(x, "eSet")) {
      names <- Biobase::assayDataElementNames(x)
      if (is.environment(Biobase::assayData(x))) names <- sort(names, method = "radix")
      names <- names[order(names != "exprs")]
      assays <- lapply(names, Biobase::assayDataElement, object = x)
      features <- Biobase::fData(x)
      if (!is.null(rownames(assays[[1]]))) attr(features, "row.names") <- rownames(assays[[1]])
      return(each(lapply(assays, unname), Biobase::pData(x), features))
    }
    if (is(x, "SummarizedExperiment")) {
      assays <- lapply(unname(as.list(SummarizedExperiment::assays(x))), function(a) unname(as.matrix(a)))
      return(each(assays, SummarizedExperiment::colData(x), SummarizedExperiment::rowData(x)))
    }
    if (is(x, "AnnotatedDataFrame")) return(leaves(Biobase::pData(x)))
    if (is(x, "DataFrame")) return(c(do.call(each, unname(as.list(x))), list(rownames(x), names(x))))
    if (is(x, "Rle")) return(leaves(S4Vectors::decode(x)))
    return(if (class(x) %in% c("dgeMatrix", "dgCMatrix", "dgTMatrix")) leaves(as.matrix(x)) else list())
  }
  if (inherits(x, "POSIXlt")) {
    # Without a zone R takes this machine's, and we keep the clock's reading.
    zoned <- nzchar(c(attr(x, "tzone"), "")[1])
    x <- if (zoned) as.POSIXct(x) else as.POSIXct(format(x, "%F %T"), "UTC", "%F %T")
  }
  if (is.data.frame(x)) {
    rows <- attr(x, "row.names")
    columns <- lapply(unclass(x), function(column) {
      if (is.data.frame(column)) column <- unname(as.list(column))
      else if (is.atomic(column)) attributes(column)[c("names", "dimnames")] <- NULL
      leaves(column)
    })
    rows <- if (!identical(rows, seq_along(rows))) as.character(rows)
    return(c(do.call(c, unname(columns)), list(rows, names(x))))
  }
  if (is.list(x)) return(do.call(c, unname(lapply(unclass(x), leaves))))
  if (is.null(x) || !is.atomic(x)) return(list())
  names <- if (is.null(dim(x))) list(names(x)) else if (length(dim(x)) < 3) unname(dimnames(x))
  names <- lapply(names, function(labels) ifelse(is.na(labels), "<NA>", labels))
  if (is.factor(x)) return(c(list(ifelse(is.na(levels(x)), "<NA>", levels(x))[x]), names))
  bare <- as.vector(unclass(x))
  if (inherits(x, "Date")) bare <- bare * 86400
  c(list(if (is.complex(bare)) Re(bare) else if (is.character(bare)) bare else as.double(bare)), names)
}
taken_apart <- function(x) {
  parts <- leaves(x)
  texts <- as.character(unlist(Filter(is.character, parts)))
  unreadable <- !validUTF8(texts) & Encoding(texts) != "latin1"
  texts[unreadable] <- iconv(texts[unreadable], "cp1252", "UTF-8", "\\ufffd")
  list(numbers = as.double(unlist(Filter(is.numeric, parts))), texts = texts)
}
stored <- function(file) {
  if (grepl("rds$", file, ignore.case = TRUE)) return(readRDS(file))
  place <- new.env()
  mget(load(file, place), place)
}
"""
FILES = """
folders <- c(.libPaths(), more)
files <- list.files(folders, "[.](rda|rdata|rds)$", recursive = TRUE, full.names = TRUE, ignore.case = TRUE)
for (database in Sys.glob(file.path(.libPaths(), "*", "data", "Rdata.rdb"))) {
  place <- new.env()
  lazyLoad(sub(".rdb$", "", database), place)
  for (name in ls(place)) {
    file <- file.path(scratch, paste0(basename(dirname(dirname(database))), "-", name, ".RData"))
    save(list = name, envir = place, file = file, compress = FALSE)
    files <- c(files, file)
  }
}
files[!grepl("/(Meta|help)/|/Rdata.rds$", files)]
"""
MORE = [folder for folder in os.environ.get("MULTANOVA_MORE_DATA", "").split(os.pathsep) if folder]


def leaves(x):
    if isinstance(x, ExpressionSet):
        yield from leaves([[assay.to_numpy() for assay in x.assays.values()], x.samples, x.features])
    elif isinstance(x, dict | list):
        for item in x.values() if isinstance(x, dict) else x:
            yield from leaves(item)
    elif isinstance(x, pd.DataFrame | pd.Series):
        yield from leaves([column.array for _, column in pd.DataFrame(x).items()])
        yield from leaves(None if isinstance(x.index, pd.RangeIndex) else x.index.to_numpy(object))
        if isinstance(x, pd.DataFrame) and not isinstance(x.columns, pd.RangeIndex):
            names = x.columns.unique(0) if x.columns.nlevels > 1 else x.columns
            yield names.to_numpy(object)
    elif x is not None:
        flat = x.to_numpy(float, na_value=np.nan) if x.dtype == "boolean" else np.asarray(x).ravel("F")
        if flat.dtype.kind == "M":
            yield (flat - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        elif flat.dtype != object:
            yield flat.real.astype(float)
        elif all(isinstance(cell, str | float | None) for cell in flat):
            yield np.array([cell if isinstance(cell, str) else None for cell in flat], dtype=object)
        else:
            yield from leaves(list(flat))


def taken_apart(x):
    parts = list(leaves(x))
    numbers = np.concatenate([[], *(part for part in parts if part.dtype != object)])
    return numbers, [text for part in parts if part.dtype == object for text in part]


def test_data_files(tmp_path):
    session = r_session()
    session.prepare([], {})
    session.evaluate(LEAVES)
    outcomes, differing = Counter(), []
    for file in plain(session.value(FILES, more=MORE or None, scratch=str(tmp_path))):
        try:
            theirs = plain(session.value("taken_apart(stored(file))", file=file))
        except RFailedError:
            outcomes["R fails"] += 1
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
                numbers, texts = taken_apart(read_rdata(file))
        except InputError as error:
            numbers, texts = (
                (np.zeros(0), []) if " holds " in str(error) else (np.full(1, np.inf), [str(error)])
            )
        same = numbers.shape == theirs["numbers"].shape and np.allclose(
            numbers, theirs["numbers"], 1e-15, 0, True
        )
        if same and texts == list(theirs["texts"]):
            outcomes["equal" if len(numbers) + len(texts) else "hold no data"] += 1
            outcomes["values"] += len(numbers) + len(texts)
        else:
            differing.append(file)
    print(dict(outcomes))
    assert not differing, "\n".join(differing)
    assert outcomes["equal"] > 100


def test_text_files():
    session = r_session()
    session.prepare([], {})
    session.evaluate(LEAVES)
    folders = [
        path for library in plain(session.value(".libPaths()")) for path in Path(library).glob("*/data")
    ]
    outcomes, differing = Counter(), []
    for file in (file for folder in [*folders, *map(Path, MORE)] for file in folder.iterdir()):
        if not {".txt", ".tab", ".csv"} & set(file.suffixes):
            continue
        # As R's data() reads them.
        read, call = (read_csv, "sep = ';'") if ".csv" in file.suffixes else (read_table, "sep = ''")
        code = f"d <- read.table(file, TRUE, {call}); c(taken_apart(d), list(names = names(d)))"
        theirs = plain(session.value(code, file=str(file)))
        for infer in (False, True):
            with warnings.catch_warnings(record=True, action="always") as said:
                table = read(file, header=True, infer=infer, **({"sep": ";"} if read is read_csv else {}))
            numbers, texts = taken_apart(table)
            same = numbers.shape == theirs["numbers"].shape and np.allclose(
                numbers, theirs["numbers"], 1e-15, 0, True
            )
            same = same and texts == list(theirs["texts"]) and list(table) == list(theirs["names"])
            outcomes[f"infer={infer}: {'equal' if same else 'other'}{', with a note' * bool(said)}"] += 1
            if said:
                print(said[0].message)
            if not same and not (infer and said):
                differing.append(str(file))
    print(dict(outcomes))
    assert not differing, "\n".join(differing)
    assert outcomes


@pytest.mark.parametrize(
    ("package", "code"),
    [
        ("stats", "glm(Cutting ~ TVset, data = d)"),
        ("lme4", "lmer(Cutting ~ TVset + (1|Assessor), d)"),
        ("mumm", "mumm(Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset), d)"),
        ("ggplot2", "ggplot(d, aes(TVset, Cutting)) + geom_boxplot() + facet_wrap(~Picture)"),
    ],
)
@pytest.mark.parametrize("options", ["version = 2", "version = 3", "ascii = TRUE"])
def test_a_workspace_with_a_model(package, code, options, tmp_path):
    session, file = r_session(), tmp_path / "work.RData"
    if not session.version(package):
        pytest.skip(f"R lacks {package}")
    session.prepare([package], {"d": load_TVbo(), "file": str(file)})
    session.evaluate(f"model <- {code}; save(model, d, file = file, compress = FALSE, {options})")
    with pytest.warns(MultanovaWarning, match="model"):
        pd.testing.assert_frame_equal(read_rdata(file)["d"], load_TVbo())
