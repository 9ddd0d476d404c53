# clmm with its defaults, on `values`: the target, two predictors and two factors. Each runner gives
# the log-likelihood and the slopes' standard errors.
loadNamespace("ordinal")
data <- data.frame(y = ordered(values[, 1]), a = values[, 2], b = values[, 3],
                   g = factor(values[, 4]), h = factor(values[, 5]))

runner <- function(formula, nodes = 1) {
  function() {
    fit <- do.call(ordinal::clmm, list(formula, data = data, nAGQ = nodes))
    c(logLik(fit), sqrt(diag(vcov(fit)))[c("a", "b")])
  }
}

runners <- list(
  intercept = runner(y ~ a + b + (1 | g)),
  quadrature = runner(y ~ a + b + (1 | g), 10),
  slopes = runner(y ~ a + b + (1 + a | g)),
  two_factors = runner(y ~ a + b + (1 | g) + (1 | h))
)
