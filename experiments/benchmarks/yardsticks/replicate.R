# The reference replicate in fitdistrplus.
# Arguments: units, seen, then either "fit" (samples on standard input) or "run", replicates, seed, c, k.
# Prints the seconds taken, then a line for each sample: c, k and their standard errors.
suppressPackageStartupMessages(library(fitdistrplus))

arguments <- commandArgs(trailingOnly = TRUE)
units <- as.integer(arguments[1])
seen <- as.integer(arguments[2])

dburr3 <- function(x, c, k) c * k * x^(-c - 1) * (1 + x^-c)^(-k - 1)
pburr3 <- function(q, c, k) (1 + q^-c)^-k

fit_one <- function(x) {
  bounds <- data.frame(left = c(rep(NA, units - seen), x), right = c(rep(x[1], units - seen), x))
  tryCatch({
    fit <- suppressWarnings(fitdistcens(bounds, "burr3", start = list(c = 1, k = 1)))
    c(fit$estimate, rep_len(fit$sd, 2))
  }, error = function(condition) rep(NaN, 4))
}

draw_one <- function(c, k) expm1(-log(tail(sort(runif(units)), seen)) / k)^(-1 / c)

if (arguments[3] == "fit") {
  samples <- matrix(scan(file("stdin"), quiet = TRUE), nrow = seen)
  seconds <- system.time(fits <- apply(samples, 2, fit_one))
} else {
  design <- as.numeric(arguments[4:7])
  whole_replicate <- function() fit_one(draw_one(design[3], design[4]))
  set.seed(design[2])
  invisible(replicate(3, whole_replicate()))  # pays for byte compilation
  seconds <- system.time(fits <- replicate(design[1], whole_replicate()))
}
fits[is.na(fits)] <- NaN
writeLines(format(seconds[["elapsed"]]))
writeLines(apply(fits, 2, function(fit) paste(sprintf("%.17g", fit), collapse = " ")))
