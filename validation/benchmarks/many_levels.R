# orm on `values`: the target, then the predictors. It gives the log-likelihood and the slopes'
# standard errors.
loadNamespace("rms")
y <- values[, 1]
x <- values[, -1]

runners <- list(
  orm = function() {
    fit <- rms::orm.fit(x, y, eps = 1e-6, maxit = 50)
    c(-fit$deviance[2] / 2, tail(sqrt(diag(as.matrix(fit$var))), ncol(x)))
  }
)
