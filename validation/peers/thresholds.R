# clm with equidistant and symmetric thresholds, under each link, with nominal or scale effects.
# Usage: Rscript thresholds.R FOLDER. `python -m validation.peers.with_thresholds --live` runs it.
folder <- commandArgs(trailingOnly = TRUE)[1]
library(ordinal)
predicted_rows <- 1:3
tight <- clm.control(gradTol = 1e-10, relTol = 1e-10, maxIter = 500, convergence = "silent")

# clm takes 1e5 for infinity, and beyond it lie 3e-6 of a Cauchy variable. As in trials.R, use 1e16.
for (name in c("clm.newRho", "getB")) {
  text <- gsub("1e+05", "1e+16", deparse(get(name, asNamespace("ordinal"))), fixed = TRUE)
  assignInNamespace(name, eval(parse(text = text), asNamespace("ordinal")), "ordinal")
}

fit_clm <- function(data, plan, threshold, link, effects) {
  terms <- unlist(plan$terms)
  special <- unlist(plan$unequal)
  if (effects == "nominal") terms <- setdiff(terms, special)
  arguments <- list(reformulate(terms, "y"), data = data, threshold = threshold, link = link)
  if (effects != "plain") arguments[[effects]] <- reformulate(special)
  if ("w" %in% names(data)) arguments$weights <- data$w
  fit <- do.call(clm, c(arguments, list(control = tight)))
  stopifnot(max(abs(fit$gradient)) < 1e-5)
  list(
    loglike = fit$logLik,
    parameters = fit$edf,
    estimates = as.list(coef(fit)),
    errors = as.list(sqrt(diag(vcov(fit)))),
    probabilities = unname(predict(fit, data[predicted_rows, names(data) != "y"])$fit)
  )
}

run <- function(plan) {
  data <- read.csv(file.path(folder, plan$file), stringsAsFactors = TRUE)
  data$y <- ordered(data$y)
  found <- list()
  for (threshold in c("equidistant", "symmetric")) {
    for (link in c("logit", "probit", "cloglog", "loglog", "cauchit")) {
      for (effects in c("plain", "nominal", "scale")) {
        found[[paste(threshold, link, effects)]] <- fit_clm(data, plan, threshold, link, effects)
      }
    }
  }
  found
}

plans <- jsonlite::read_json(file.path(folder, "cases.json"))
versions <- list(ordinal = format(packageVersion("ordinal")))
results <- list(versions = versions, cases = lapply(plans, run))
jsonlite::write_json(results, file.path(folder, "results.json"), auto_unbox = TRUE, digits = 9)
