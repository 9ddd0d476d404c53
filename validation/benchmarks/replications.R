# A simulation study as a loop of clm. `design` holds the replications, the rows, the intercepts
# and the slopes. `values` is one data set of lundstats' own: the target, then the predictors.
loadNamespace("ordinal")
replications <- design[1]
n <- design[2]
intercepts <- design[3:5]
slopes <- design[6:8]

# The estimates, in lundstats' signs, and their standard errors.
fitted_slopes <- function(y, x) {
  data <- data.frame(y = ordered(y), x = x[, 1], a = x[, 2], b = x[, 3])
  fit <- ordinal::clm(y ~ x + a + b, data = data)
  c(-fit$beta, sqrt(diag(vcov(fit)))[names(fit$beta)])
}

replication <- function() {
  x <- matrix(rnorm(3 * n), n)
  y <- findInterval(rlogis(n) - x %*% slopes, intercepts)
  fitted_slopes(y, x)
}

runners <- list(
  one = function() fitted_slopes(values[, 1], values[, -1]),
  loop = function() {
    set.seed(1)
    rowMeans(replicate(replications, replication()))
  }
)
