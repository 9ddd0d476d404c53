# rms on resamples of `values`: the target, then the predictors. `counts` has a row for each
# resample, which says how often it drew each row.
suppressMessages(library(rms))
x <- values[, -1]
colnames(x) <- paste0("x", seq_len(ncol(x)))
y <- as.integer(values[, 1])
data <- data.frame(y, x)
formula <- reformulate(colnames(x), "y")
drawn <- lapply(seq_len(nrow(counts)), function(resample) rep(seq_along(y), counts[resample, ]))

# The loop is spared the drawing, and starts from the whole fit. Where rms allows, it is spared
# the fit's statistics too.
spared <- if ("compstats" %in% names(formals(lrm.fit))) list(compstats = FALSE)
bare_fit <- function(rows, ...) coef(do.call(lrm.fit, c(list(x[rows, ], y[rows], ...), spared)))
start <- bare_fit(seq_along(y))

# validate() draws with sample(). Giving it our resamples instead lets the answers be compared.
on_our_resamples <- function(fit) {
  taken <- 0
  next_resample <- function(...) drawn[[taken <<- taken + 1]]
  resample <- rms::predab.resample
  environment(resample) <- list2env(list(sample = next_resample), parent = asNamespace("rms"))
  method <- getS3method("validate", "lrm")
  environment(method) <- list2env(list(predab.resample = resample), parent = asNamespace("rms"))
  method(fit, B = length(drawn))
}

runners <- list(
  lrm.fit = function() vapply(drawn, bare_fit, start, initial = start),
  validate = function() {
    indexes <- on_our_resamples(lrm(formula, data, x = TRUE, y = TRUE))
    c((1 + indexes["Dxy", "index.corrected"]) / 2, indexes["Slope", "index.corrected"])
  }
)
