# Restricted cubic splines by Hmisc and rms. A case with terms is fitted; one without gives knots.
# Usage: Rscript splines.R FOLDER. `python -m validation.peers.with_splines --live` prepares it.
suppressMessages(library(rms))
folder <- commandArgs(trailingOnly = TRUE)[1]

default_knots <- function(x) {
  counts <- 3:7
  knots <- lapply(counts, function(count) {
    suppressWarnings(Hmisc::rcspline.eval(x, nk = count, knots.only = TRUE))
  })
  list(knots = setNames(knots, counts))
}

fitted_splines <- function(terms, data) {
  fit <- lrm(reformulate(unlist(terms), "y"), data, eps = 1e-10, maxit = 50)
  tests <- anova(fit)
  lines <- toupper(trimws(rownames(tests)))
  # With one spline and no interaction, anova gives no total.
  total <- if ("TOTAL NONLINEAR" %in% lines) "TOTAL NONLINEAR" else "NONLINEAR"
  list(
    estimates = unname(coef(fit)),
    errors = unname(sqrt(diag(vcov(fit)))),
    loglike = -fit$deviance[2] / 2,
    nonlinear = unname(tests[match(total, lines), c("Chi-Square", "d.f.")])
  )
}

results <- lapply(jsonlite::read_json(file.path(folder, "cases.json")), function(case) {
  data <- read.csv(file.path(folder, case$file))
  # rms places knots without the weights, so it gets each row as often as it counts.
  if ("w" %in% names(data)) data <- data[rep(seq_len(nrow(data)), data$w), ]
  if (length(case$terms)) fitted_splines(case$terms, data) else default_knots(data$x)
})
versions <- sapply(c("Hmisc", "rms"), function(name) as.character(packageVersion(name)))
jsonlite::write_json(
  list(versions = as.list(versions), cases = results), file.path(folder, "results.json"),
  auto_unbox = TRUE, digits = NA
)
