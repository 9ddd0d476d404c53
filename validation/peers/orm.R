# rms's ordinal regression of each case, with its means, quantiles and exceedance probabilities.
# Usage: Rscript orm.R FOLDER. `python -m validation.peers.with_orm --live` prepares it.
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages(library(rms))

# The rows that are predicted, and the shares of the quantiles, as in with_orm.py.
rows <- c(1, 20, 100)
shares <- c(0.1, 0.5, 0.9)

with_limits <- function(values) {
  limits <- attr(values, "limits")
  list(value = c(values), lower = c(limits$lower), upper = c(limits$upper))
}

one_link <- function(family, formula, data) {
  fit <- do.call(orm, list(formula, data, family = family, x = TRUE, y = TRUE,
                           eps = 1e-11, maxit = 100, tol = 1e-14))
  if (fit$fail) {
    return(NULL)
  }
  x <- fit$x[rows, , drop = FALSE]
  lp <- fit$linear.predictors[rows]
  # Between two levels, P(Y >= y) is P(Y > y).
  values <- sort(unique(data$y))
  below <- ceiling(shares * (length(values) - 1))
  between <- (values[below] + values[below + 1]) / 2
  quantile_of <- Quantile(fit)
  list(
    estimates = unname(coef(fit)),
    errors = unname(sqrt(diag(vcov(fit, intercepts = "all")))),
    loglike = -fit$deviance[2] / 2,
    null_loglike = -fit$deviance[1] / 2,
    mean = with_limits(Mean(fit)(lp, X = x, conf.int = 0.95)),
    quantiles = c(sapply(shares, function(q) quantile_of(q, lp, method = "discrete"))),
    between = between,
    exceedance = c(sapply(between, function(y) unclass(ExProb(fit)(lp, y = y))))
  )
}

run <- function(plan) {
  data <- read.csv(file.path(folder, plan$file), stringsAsFactors = TRUE)
  formula <- reformulate(unlist(plan$terms), "y")
  families <- c("logistic", "probit", "loglog", "cloglog", "cauchit")
  # A link under which orm does not converge is left out.
  Filter(length, sapply(families, one_link, formula, data, simplify = FALSE))
}

plans <- jsonlite::read_json(file.path(folder, "cases.json"))
results <- list(versions = list(rms = format(packageVersion("rms"))), cases = lapply(plans, run))
jsonlite::write_json(results, file.path(folder, "results.json"), auto_unbox = TRUE, digits = 12)
