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
