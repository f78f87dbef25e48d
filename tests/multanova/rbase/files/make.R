# Writes the files that test_rdata.py reads. Run it in this folder: Rscript make.R
plain <- data.frame(
  x = c(1.5, NA, 3), n = 1:3, gappy = c(1L, NA, 3L), flag = c(TRUE, FALSE, TRUE), text = c("a", NA, "\u00e9"),
  f = factor(c("z", NA, "a"), c("z", "unused", "a")), o = ordered(c("low", "high", "low"), c("low", "high"))
)
wide <- data.frame(z = 1:2, row.names = c("first", "second"))
wide$Y <- I(matrix(c(1, 2, 3, 4), 2, dimnames = list(NULL, c("v", "u"))))
wide$B <- matrix(5:8, 2)
wide$a <- I(c(0.5, 1))
odd <- data.frame(a = 1:2, a = 3:4, day = as.Date(c("2020-02-29", NA)), check.names = FALSE)
odd$items <- list(1:2, "x")
rows <- plain[c(3, 1), 1:2]
empty <- plain[0, ]
labelled <- matrix(1:6, 2, dimnames = list(row = c("a", "b"), NULL))
bare <- matrix(c(1, 2, 3, 4, 5, 6), 2)
cube <- array(1:12, c(2, 3, 2))
named <- c(a = 1, b = NA)
nested <- list(a = 1:3, b = list(NULL, "x"), same = list(a = 1, a = 2))
counts <- table(c("u", "v", "u"))
deferred <- as.character(c(0.1 + 0.2, 1e5, NA))
sorted <- sort(c(b = 2, a = 1))
latin <- iconv("caf\u00e9", "UTF-8", "latin1")
na_level <- addNA(factor(c("NA", NA)))
moment <- as.POSIXct("2020-01-01 12:00", tz = "UTC")
big <- structure(c(5e-324, -0), class = "integer64")
save(list = ls(), file = "objects.RData")

saveRDS(plain, "gzip.rds")
saveRDS(plain, "xz.rds", compress = "xz")
saveRDS(plain, "bzip2.rds", compress = "bzip2", version = 2)
saveRDS(plain, "ascii.rds", ascii = TRUE)

model <- y ~ x
twice <- function(x) 2 * x
kept <- list(value = 1, how = twice)
stamps <- data.frame(a = 1:2)
stamps$when <- as.POSIXlt(c(moment, moment))
save(model, twice, kept, stamps, file = "code.RData")
saveRDS(twice, "function.rds")
save(list = character(), file = "nothing.RData")
many <- list2env(setNames(as.list(1:1500), paste0("v", 1:1500)))
save(list = ls(many), envir = many, file = "many.RData", compress = "xz")

d <- data.frame(g = gl(3, 4, labels = c("a", "b", "c")), y = c(1, 2, 2, 3, 4, 6, 5, 5, 9, 8, 10, 9), dose = 12:1)
model <- glm(y ~ g, data = d)
d$h <- d$g
attr(d$h, "contrasts") <- "contr.helmert"
contrasts(d$g) <- contr.sum(3)
flags <- data.frame(flag = c(TRUE, FALSE, TRUE, FALSE, NA), y = c(1, 2, 3, 6, 5))
compiled <- compiler::cmpfun(function(x) for (i in x) if (i > 1) print(function(k = i) k))
place <- new.env()
place$self <- place
deep <- reformulate(rep("x", 1200))
down <- 10:1
large <- 3000000001:2999999999
as_text <- c(as.character(99999:100000), as.character(c(NaN, NA)))
bytes <- as.raw(c(1, 255))
odd_text <- c("a b\n\"c\"\\?", "", "\u00e9")
oslo <- strptime(c("2020-07-01 12:00", "2020-01-01 12:00"), "%Y-%m-%d %H:%M", "Europe/Oslo")
ancient <- as.Date("1066-10-14")
kept <- c("model", "compiled", "place", "deep", "d", "flags", "down", "large", "as_text", "bytes", "odd_text",
          "oslo", "ancient")
save(list = kept, file = "workspace.RData", compress = "xz")
save(list = kept, file = "workspace-ascii.RData", ascii = TRUE, compress = "xz")

genes <- matrix(as.numeric(1:12), 3, dimnames = list(paste0("g", 1:3), paste0("s", 1:4)))
samples <- data.frame(arm = gl(2, 2, labels = c("b", "a")), row.names = colnames(genes))
features <- data.frame(symbol = c("A", "B", "C"), row.names = rownames(genes))
eset <- Biobase::ExpressionSet(
  Biobase::assayDataNew(exprs = genes, calls = genes / 2),
  Biobase::AnnotatedDataFrame(samples), Biobase::AnnotatedDataFrame(features)
)
assays <- list(counts = genes, half = Matrix::Matrix(genes / 2, sparse = TRUE))
se <- SummarizedExperiment::SummarizedExperiment(assays, rowData = features, colData = samples)
ranges <- GenomicRanges::GRanges("1", IRanges::IRanges(1:3, 5, names = rownames(genes)), symbol = features$symbol)
ranged <- SummarizedExperiment::SummarizedExperiment(assays, rowRanges = ranges, colData = samples)
save(eset, se, ranged, file = "experiments.RData", compress = "xz")

M <- data.frame(s1 = c(1.5, 2.5))
design <- data.frame(time = 0.5)
save(M, design, file = "download.RData")
