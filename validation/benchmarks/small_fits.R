# A formula fit to `values`: the target, then three predictors. It gives the log-likelihood and the
# slopes' standard errors. One fit is too short for the clock, so it is made `calls` times.
loadNamespace("ordinal")
data <- data.frame(y = ordered(values[, 1]), values[, -1])
slopes <- paste0("x", 1:3)
names(data)[-1] <- slopes

runners <- list(
  clm = function() {
    for (call in seq_len(calls[1])) {
      fit <- ordinal::clm(y ~ x1 + x2 + x3, data = data)
      errors <- sqrt(diag(vcov(fit)))
    }
    c(logLik(fit), errors[slopes])
  }
)
