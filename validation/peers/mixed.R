# clmm's and glmer's fits of the models in FOLDER/trials.json, written to FOLDER/results.json.
# Both stop short of the maximum by default, so their tolerances are tightened.
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages({
  library(ordinal)
  library(lme4)
})

by_clmm <- function(formula, data, trial) {
  data$y <- ordered(data$y)
  # clmm's special code for one intercept gives Laplace's approximation fewer digits than its
  # general code: the log-likelihood to 2e-4, or with a tighter gradTol, noisy standard errors.
  # The general code fails under the cauchit link.
  general <- trial$quadrature == 1 && trial$link != "cauchit"
  control <- clmm.control(gradTol = 1e-6, innerCtrl = "noWarn", useMatrix = general)
  fit <- do.call(clmm, list(formula, data = data, weights = data$w, link = trial$link,
                            nAGQ = trial$quadrature, threshold = trial$thresholds,
                            control = control))
  estimates <- c(fit$alpha, fit$beta)
  list(loglike = fit$logLik, coefficients = as.list(estimates),
       errors = as.list(sqrt(diag(vcov(fit)))[names(estimates)]),
       covariances = lapply(ordinal::VarCorr(fit), c))
}

by_glmer <- function(formula, data, trial) {
  control <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9))
  fit <- do.call(glmer, list(formula, data = data, weights = data$w, family = binomial(trial$link),
                             nAGQ = trial$quadrature, control = control))
  list(loglike = c(logLik(fit)), coefficients = as.list(fixef(fit)),
       errors = as.list(sqrt(diag(as.matrix(vcov(fit))))),
       covariances = lapply(lme4::VarCorr(fit), c))
}

cases <- list()
for (trial in jsonlite::read_json(file.path(folder, "trials.json"))) {
  data <- read.csv(file.path(folder, trial$file))
  if (is.null(data[["w"]])) data$w <- 1
  formula <- as.formula(paste("y ~", trial$terms))
  for (bar in findbars(formula)) {
    factor_name <- deparse(bar[[3]])
    data[[factor_name]] <- factor(data[[factor_name]])
  }
  peer <- if (trial$peer == "clmm") by_clmm else by_glmer
  cases[[trial$data]][[trial$name]] <- peer(formula, data, trial)
}
versions <- lapply(c(ordinal = "ordinal", lme4 = "lme4"), function(p) format(packageVersion(p)))
jsonlite::write_json(list(versions = versions, cases = cases), file.path(folder, "results.json"),
                     auto_unbox = TRUE, digits = 12)
