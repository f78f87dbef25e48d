"""Reading R's data files."""

import os
from typing import Any

from multanova._public import public
from multanova.errors import InputError, warn
from multanova.rbase.files._source import read_source
from multanova.rbase.files.workspaces._convert import Converter, NotData
from multanova.rbase.files.workspaces._parser import Kind, parse
from multanova.rbase.files.workspaces._streams import Damaged

_MOST_NAMED = 200


@public
def read_rdata(file: str | os.PathLike[str]) -> Any:
    """Read a file written by R's `save` (.RData, .rda) or `saveRDS` (.rds). No R code in it is run.

    A data frame becomes a DataFrame, with two-level columns if it has matrix columns, so that `d["Y"]` is
    the matrix, and with its factors' contrasts in `d.attrs["contrasts"]`, where the fits find them. A
    factor becomes a Categorical, a logical vector with NA a nullable boolean array, a named vector a
    Series, a matrix with dimnames a DataFrame, any other vector or array an ndarray, a named list a dict
    and `NULL` None. An `ExpressionSet` or `SummarizedExperiment` becomes an `ExpressionSet`. R's automatic
    row names become pandas' default index, and times are in UTC. Functions, environments, other S4 objects
    and the like are left out, with a warning that names them.

    Args:
        file: The file's path.

    Returns:
        For `save`, a dict of the objects by name. For `saveRDS`, the object.
    """
    content, name = read_source(file)
    if isinstance(content, str):
        raise InputError(f"{name} is open for text. Give its path, or open it with 'rb'.")
    try:
        root, is_workspace = parse(content)
    except Damaged as cause:
        raise InputError(
            f"{name} is not a file from R's save() or saveRDS(), or it is damaged: {cause}. Save it again "
            "in R; read a text table with read_csv, and a workbook with read_excel."
        ) from None
    converter = Converter()
    try:
        if is_workspace and root.kind in (Kind.PAIRLIST, Kind.NULL):
            result = dict(converter.members(((str(key), node) for key, node in root.value or ()), ""))
        else:
            result = converter.convert(root, name)
    except NotData as kind:
        raise InputError(f"{name} holds {kind}. Save a data frame, array or list in R instead.") from None
    if left_out := converter.left_out:
        more = f" and {len(left_out) - _MOST_NAMED} more" * (len(left_out) > _MOST_NAMED)
        warn(f"Left out of {name}, because they are not data: {', '.join(left_out[:_MOST_NAMED])}{more}.")
    return result
