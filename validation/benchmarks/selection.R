# R's selections among the predictors in `values`, whose first column is the target.
for (package in c("ordinal", "glmnet")) loadNamespace(package)
x <- values[, -1]
colnames(x) <- paste0("x", seq_len(ncol(x)))
data <- data.frame(y = ordered(values[, 1]), x)

lasso_path <- function(...) {
  as.matrix(coef(glmnet::glmnet(x, values[, 1], "binomial", lambda = c(penalties), ...)))
}
runners <- list(
  step = function() {
    start <- ordinal::clm(y ~ 1, data = data)
    fit <- step(start, reformulate(colnames(x)), direction = "both", trace = 0, k = log(nrow(x)))
    c(logLik(fit), colnames(x) %in% names(fit$beta))
  },
  glmnet = function() lasso_path(),
  # The threshold at which glmnet's estimates are as close to the maximum as ours.
  exact_glmnet = function() lasso_path(thresh = 1e-15)
)
