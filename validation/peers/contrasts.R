# Contrasts and summaries of predictions by rms, emmeans and survey.
# Usage: Rscript contrasts.R FOLDER. `python -m validation.peers.with_contrasts --live` prepares it.
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({
  library(rms)
  library(ordinal)
  library(survey)
})

both <- function(estimate, se) list(estimate = I(unname(c(estimate))), se = I(unname(c(se))))
of_emmeans <- function(grid) both(predict(grid), sqrt(diag(vcov(grid))))
new_rows <- data.frame(x1 = c(-1, 0.5), x2 = c(2, 8), g = c("a", "c"))

# Log odds ratios of the higher levels, through a spline and its interaction.
by_rms <- function(data) {
  fit <- lrm(y ~ rcs(x2, 4) * g + x1, data, x = TRUE, y = TRUE, eps = 1e-10, maxit = 50)
  compare <- function(fit) {
    found <- contrast(fit, list(x2 = c(5, 8), x1 = 0, g = "b"), list(x2 = 2, x1 = 0, g = "b"))
    tests <- list(lower = unname(found$Lower), pvalue = unname(found$Pvalue))
    c(both(found$Contrast, found$SE), tests)
  }
  results <- list(spline = compare(fit), clustered = compare(robcov(fit, data$cluster)))
  if (max(data$y) > 2) results$mean <- list(estimate = predict(fit, new_rows, type = "mean"))
  results
}

# Which level or cut each row of a grid is about. An expected value has only one.
line_of <- function(grid) {
  column <- intersect(names(grid@grid), c("factor(y)", "cut"))
  if (length(column)) as.integer(factor(grid@grid[[column]])) else rep(1, nrow(grid@grid))
}

# The weighted mean over the sample's x2 with g = "c", against that with g = "a".
averaged <- function(grid, data, ratio) {
  line <- line_of(grid)
  lines <- seq_len(max(line))
  share <- c(tapply(data$w, data$x2, sum)[as.character(grid@grid$x2)]) / sum(data$w)
  mean_of <- function(level) lapply(lines, function(k) share * (grid@grid$g == level & line == k))
  means <- emmeans::contrast(grid, setNames(c(mean_of("c"), mean_of("a")), c(lines, -lines)))
  if (ratio) means <- emmeans::regrid(means, transform = "log")
  pairs <- lapply(lines, function(k) c(lines == k, -(lines == k)))
  of_emmeans(emmeans::contrast(means, setNames(pairs, lines)))
}

by_line <- function(grid) lapply(of_emmeans(grid), function(values) values[order(line_of(grid))])

by_emmeans <- function(data) {
  tight <- clm.control(gradTol = 1e-10, relTol = 1e-10)
  fits <- list(
    logit = clm(factor(y) ~ x2 * g, data = data, weights = w, control = tight),
    probit = clm(factor(y) ~ x2 * g, data = data, weights = w, link = "probit", control = tight),
    scale = clm(factor(y) ~ x2 * g, scale = ~g, data = data, weights = w, control = tight)
  )
  results <- list()
  for (name in names(fits)) {
    for (mode in c("prob", "cum.prob", "exc.prob", "mean.class")) {
      grid_at <- function(x2) emmeans::ref_grid(fits[[name]], at = list(x2 = x2), mode = mode, data = data)
      sample <- grid_at(unique(data$x2))
      results[[paste(name, mode, "difference")]] <- averaged(sample, data, FALSE)
      results[[paste(name, mode, "ratio")]] <- averaged(sample, data, TRUE)
      results[[paste(name, mode, "prediction")]] <- by_line(grid_at(3))
    }
  }
  results
}

by_survey <- function(data) {
  design <- svydesign(~cluster, strata = ~stratum, weights = ~w, data = data)
  change <- c(gc = 1, "x2:gc" = 3)
  of_survey <- function(fit) {
    slopes <- coef(fit)[names(change)]
    both(sum(change * slopes), sqrt(change %*% vcov(fit)[names(change), names(change)] %*% change))
  }
  if (max(data$y) > 2) {
    return(list(survey = of_survey(svyolr(factor(y) ~ x2 * g, design, control = list(reltol = 1e-15)))))
  }
  fit <- svyglm(I(y == 2) ~ x2 * g, design, family = quasibinomial, epsilon = 1e-14)
  grid <- emmeans::ref_grid(fit, at = list(x2 = unique(data$x2)), data = data, regrid = "response")
  list(survey = of_survey(fit), "survey difference" = averaged(grid, data, FALSE))
}

run <- function(plan) {
  data <- read.csv(file.path(folder, plan$file), stringsAsFactors = TRUE)
  c(by_rms(data), by_survey(data), if (max(data$y) > 2) by_emmeans(data))
}

plans <- jsonlite::read_json(file.path(folder, "cases.json"))
packages <- c("rms", "emmeans", "ordinal", "survey")
versions <- lapply(setNames(nm = packages), function(name) format(packageVersion(name)))
results <- list(versions = versions, cases = lapply(plans, run))
jsonlite::write_json(results, file.path(folder, "results.json"), auto_unbox = TRUE, digits = 12)
