# Fits R's models to the cases in a folder, and writes the results in R's own names and signs.
# Usage: Rscript reference.R FOLDER. `python -m validation.peers --live` prepares the folder.
folder <- commandArgs(trailingOnly = TRUE)[1]
packages <- c("MASS", "ordinal", "VGAM", "nnet", "glmnet", "sandwich")
suppressPackageStartupMessages(library(VGAM))
shown <- 1:4 # The rows whose probabilities are kept.

answer <- function(loglike, estimates, covariance, probabilities) {
  list(
    loglike = as.numeric(loglike),
    coefficients = as.list(estimates),
    errors = as.list(setNames(sqrt(diag(covariance)), names(estimates))),
    probabilities = unname(as.matrix(probabilities))
  )
}

fit_clm <- function(data, equal, unequal) {
  # clm subtracts the offset, and lundstats adds it.
  call <- list(
    reformulate(c(equal, "offset(-shift)"), "y"), data = data, weights = data$w,
    control = ordinal::clm.control(gradTol = 1e-10, relTol = 1e-10)
  )
  if (length(unequal)) call$nominal <- reformulate(unequal)
  do.call(ordinal::clm, call)
}

clm_answer <- function(fit, data) {
  rows <- data[shown, names(data) != "y"]
  answer(logLik(fit), coef(fit), vcov(fit), predict(fit, rows, type = "prob")$fit)
}

vglm_answer <- function(data, terms, family, start = NULL) {
  offsets <- matrix(data$shift, nrow(data), nlevels(data$y) - 1)
  fit <- do.call(vglm, list(
    reformulate(terms, "y"), family, data = data, weights = data$w, offset = offsets,
    etastart = start,
    control = vglm.control(epsilon = 1e-11, criterion = "coefficients", maxit = 500)
  ))
  # logLik(fit) can include multinomial constants, so the sum is taken from the probabilities.
  own <- fitted(fit)[cbind(seq_len(nrow(data)), as.integer(data$y))]
  answer(sum(data$w * log(own)), coef(fit), vcov(fit), fitted(fit)[shown, ])
}

polr_answer <- function(data, terms) {
  fit <- do.call(MASS::polr, list(
    reformulate(c(terms, "offset(-shift)"), "y"), data = data, weights = data$w, Hess = TRUE,
    control = list(reltol = 1e-15, maxit = 5000)
  ))
  answer(logLik(fit), c(coef(fit), fit$zeta), vcov(fit), fitted(fit)[shown, ])
}

multinom_answer <- function(data, terms) {
  data$y <- factor(data$y, ordered = FALSE)
  fit <- do.call(nnet::multinom, list(
    reformulate(terms, "y"), data = data, weights = data$w, Hess = TRUE, trace = FALSE,
    reltol = 1e-15, maxit = 5000
  ))
  estimates <- setNames(as.vector(t(coef(fit))), colnames(vcov(fit)))
  answer(logLik(fit), estimates, vcov(fit), fitted(fit)[shown, ])
}

errors <- function(covariance) list(errors = as.list(sqrt(diag(covariance))))

sandwiches <- function(fit, data) {
  found <- list(
    "sandwich HC0" = errors(sandwich::sandwich(fit)),
    "sandwich HC1" = errors(sandwich::sandwich(fit, adjust = TRUE))
  )
  if (!is.null(data$cluster)) {
    found[["sandwich cluster"]] <- errors(sandwich::vcovCL(fit, data$cluster, type = "HC1"))
  }
  found
}

lasso_answer <- function(data, terms) {
  numeric <- Filter(function(term) is.numeric(data[[term]]), terms)
  penalties <- c(0.1, 0.05, 0.02, 0.005, 0.001)
  fit <- glmnet::glmnet(
    as.matrix(data[numeric]), data$y, "binomial", weights = data$w, lambda = penalties,
    thresh = 1e-20
  )
  list(penalties = penalties, terms = numeric, path = unname(t(as.matrix(coef(fit)))))
}

run_case <- function(case, data) {
  weighted <- !is.null(data$w)
  shifted <- !is.null(data$shift)
  if (!weighted) data$w <- 1
  if (!shifted) data$shift <- 0
  data$y <- ordered(data$y)
  terms <- unlist(case$terms)
  unequal <- unlist(case$unequal)
  equal <- setdiff(terms, unequal)
  po <- fit_clm(data, terms, NULL)
  limits <- confint(profile(po, alpha = 0.01, nsteps = 40, max.steps = 200))
  found <- list(
    "clm" = clm_answer(po, data),
    "clm profile" = list(limits = asplit(unname(limits), 1), terms = I(rownames(limits))),
    "vglm cumulative, parallel" = vglm_answer(data, terms, cumulative(parallel = TRUE))
  )
  if (!weighted && !shifted) found <- c(found, sandwiches(po, data))
  if (nlevels(data$y) == 2) {
    if (!shifted) found$glmnet <- lasso_answer(data, terms)
    return(found)
  }
  found$polr <- polr_answer(data, terms)
  found[["clm nominal"]] <- clm_answer(fit_clm(data, equal, unequal), data)
  if (!shifted) found$multinom <- multinom_answer(data, terms)
  partly <- as.formula(paste("FALSE ~ 1 +", paste(unequal, collapse = " + ")))
  families <- list(
    "cumulative, partly parallel" = cumulative(parallel = partly),
    "multinomial, parallel" = multinomial(parallel = FALSE ~ 1),
    "multinomial, partly parallel" = multinomial(parallel = partly),
    "multinomial, not parallel" = multinomial(parallel = FALSE)
  )
  for (name in names(families)) {
    found[[paste("vglm", name)]] <- vglm_answer(data, terms, families[[name]])
  }
  free <- fit_clm(data, NULL, terms)
  found[["clm nominal, not parallel"]] <- clm_answer(free, data)
  # vglm cannot follow crossing curves, and from its own start it can step into them and stall.
  shares <- predict(free, data[names(data) != "y"], type = "prob")$fit
  if (all(shares > 0)) {
    start <- qlogis(t(apply(shares[, -ncol(shares)], 1, cumsum)))
    found[["vglm cumulative, not parallel"]] <- vglm_answer(data, terms, cumulative(), start)
  }
  found
}

cases <- jsonlite::read_json(file.path(folder, "cases.json"))
results <- lapply(cases, function(case) {
  run_case(case, read.csv(file.path(folder, case$file), stringsAsFactors = TRUE))
})
versions <- lapply(setNames(nm = packages), function(name) as.character(packageVersion(name)))
jsonlite::write_json(
  list(versions = c(R = as.character(getRversion()), versions), cases = results),
  file.path(folder, "results.json"), auto_unbox = TRUE, digits = 11
)
