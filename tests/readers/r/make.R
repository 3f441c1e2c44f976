# Writes the files beside it, from invented values. Run it in this folder: Rscript make.R
Sys.setenv(TZ = "Europe/Berlin")
frame <- data.frame(
  id = 3:1,
  place = factor(c("work", NA, "Plzeň"), levels = c("work", "unused", "Plzeň")),
  name = c("NA", NA, iconv("José", "UTF-8", "latin1")),
  count = c(1L, NA, 3L),
  share = c(0.5, NA, 2),
  ill = c(TRUE, NA, FALSE),
  day = as.Date(c("2020-03-01", NA, "1969-12-31")),
  tokyo = as.POSIXct(c("2020-03-01", NA, "2020-07-01"), tz = "Asia/Tokyo"),
  local = as.POSIXct(c("2020-03-01", NA, "2020-07-01")),
  seen = as.POSIXct(c("2020-03-01 08:30:05", NA, "2020-03-02 00:00:00"), tz = "UTC"),
  code = as.character(c(7L, NA, 12L))
)
class(frame) <- c("tbl_df", "tbl", "data.frame")
frame$nested <- list(1, 2:3, NULL)
saveRDS(frame, "frame.rds")
saveRDS(frame, "frame-version-2.rds", version = 2, compress = "bzip2")

bands <- c("0-19", "20+")
bare <- matrix(c(1, 2, 3, 4.5), 2, byrow = TRUE)
labelled <- bare
dimnames(labelled) <- list(bands, bands)
saveRDS(labelled, "matrix.rds", compress = FALSE)
saveRDS(labelled, "ascii.rds", ascii = TRUE)

contacts <- list(ALB = list(home = bare, work = 2 * bare), CZE = list(home = 3 * labelled))
save(contacts, file = "countries.rda", compress = "xz")

ages <- c("0-19" = 30, "20+" = 70)
counted <- table(c("a", "b", "a"))
named_rows <- data.frame(people = c(30, 70), row.names = bands)
columns_only <- bare
colnames(columns_only) <- bands
cube <- array(1:8, c(2, 2, 2))
empty <- data.frame(a = numeric())
helper <- compiler::cmpfun(function() stop("This must never be run."))
save(ages, counted, named_rows, columns_only, cube, empty, helper, file = "several.RData")
saveRDS(1:2e9, "long-sequence.rds")
