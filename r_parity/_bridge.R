# The R half of the live runner. Its value is a list of functions.
local({
  options(device = function(...) pdf(NULL), width = 80, useFancyQuotes = FALSE)
  base_search <- search()
  attached <- character()

  # Packages mask each other's functions, so a case sees only its own.
  prepare <- function(packages) {
    if (!identical(packages, attached)) {
      for (name in setdiff(search(), base_search)) detach(name, character.only = TRUE, force = TRUE)
      for (name in packages) suppressPackageStartupMessages(library(name, character.only = TRUE))
      attached <<- packages
    }
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
  }

  evaluate <- function(code, where = globalenv()) eval(parse(text = code, encoding = "UTF-8"), where)

  # Errors and output are caught here, so that Python needs none of rpy2's callbacks.
  nowhere <- file(nullfile(), "w")
  guarded <- function(f) function(...) {
    depth <- sink.number()
    sink(nowhere)
    sink(nowhere, type = "message")
    on.exit({
      sink(type = "message")
      while (sink.number() > depth) sink()
    })
    tryCatch(
      list(suppressWarnings(suppressMessages(f(...))), character()),
      error = function(e) list(NULL, enc2utf8(conditionMessage(e)))
    )
  }

  field <- function(x, path) {
    steps <- if (path %in% names(x)) path else strsplit(path, "$", fixed = TRUE)[[1]]
    for (name in steps) {
      if (isS4(x) && methods::.hasSlot(x, name)) x <- methods::slot(x, name)
      else if (name %in% names(x)) x <- x[[name]]
      else stop("the R result has no field '", path, "'", call. = FALSE)
    }
    x
  }

  describe <- function(x) {
    if (is.null(x)) return(list("null"))
    if (inherits(x, "Matrix")) x <- as.matrix(x)
    if (is.data.frame(x) && all(vapply(x, function(column) is.numeric(column) || is.logical(column), NA))) {
      x <- as.matrix(as.data.frame(x))
    }
    if (is.list(x)) return(list("list", unname(lapply(x, describe)), as.character(names(x))))
    if (!is.atomic(x)) stop("cannot compare an R value of class ", class(x)[1], call. = FALSE)
    dim <- if (is.null(dim(x))) length(x) else dim(x)
    labels <- if (is.null(dim(x))) list(names(x)) else dimnames(x)
    labels <- lapply(seq_along(dim), function(axis) enc2utf8(as.character(labels[[axis]])))
    values <- if (is.character(x) || is.factor(x)) enc2utf8(as.character(x)) else as.double(unclass(x))
    list("array", values, as.integer(dim), labels)
  }

  lapply(FUN = guarded, list(
    prepare = prepare,
    evaluate = evaluate,
    fields = function(code, paths) {
      result <- evaluate(code)
      lapply(paths, function(path) describe(field(result, path)))
    },
    value = function(code, variables) describe(evaluate(code, list2env(variables, parent = globalenv()))),
    version = function(package) {
      if (nzchar(system.file(package = package))) as.character(packageVersion(package)) else ""
    },
    frame = function(columns, rows) structure(columns, class = "data.frame", row.names = rows),
    factor = function(codes, levels, ordered) {
      structure(codes, levels = levels, class = c(if (ordered) "ordered", "factor"))
    },
    array = function(values, dim, labels) {
      if (length(dim) == 1) setNames(values, labels[[1]])
      else array(values, dim, if (length(unlist(labels))) labels)
    }
  ))
})
