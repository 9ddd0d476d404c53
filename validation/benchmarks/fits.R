# Times one of R's ordinal fits. Arguments: a file of doubles, its rows, the repeats, the fitter.
args <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(args[2])
values <- matrix(readBin(args[1], "double", 11 * rows), rows, byrow = TRUE)
data <- data.frame(y = ordered(values[, 1]), values[, -1])
names(data)[-1] <- paste0("x", 1:10)
all <- reformulate(paste0("x", 1:10), "y")
equal <- reformulate(paste0("x", 4:10), "y")

fitters <- list(
  lrm = function() rms::lrm(all, data),
  clm = function() ordinal::clm(all, data = data),
  clm_nominal = function() ordinal::clm(equal, nominal = ~ x1 + x2 + x3, data = data)
)
run <- function() {
  fit <- fitters[[args[4]]]()
  list(loglike = as.numeric(logLik(fit)), se = unname(sqrt(diag(vcov(fit)))["x10"]))
}
answer <- run()
seconds <- replicate(as.integer(args[3]), system.time(run())[["elapsed"]])
cat(sprintf("%.17g", c(median(seconds), answer$loglike, answer$se)), extSoftVersion()[["BLAS"]])
