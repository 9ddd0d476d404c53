# Power and sample size by Hmisc. Each row of a case's file is a trial.
# Usage: Rscript power.R FOLDER. `python -m validation.peers.with_hmisc --live` prepares the folder.
folder <- commandArgs(trailingOnly = TRUE)[1]

answer <- function(trial) {
  shares <- unlist(trial[startsWith(names(trial), "share_")])
  treated <- trial$n * trial$allocation
  found <- if (trial$allocation == 0.5) {
    Hmisc::popower(shares, trial$odds_ratio, n = trial$n, alpha = trial$alpha)
  } else {
    Hmisc::popower(
      shares, trial$odds_ratio, n1 = treated, n2 = trial$n - treated, alpha = trial$alpha
    )
  }
  needed <- Hmisc::posamsize(shares, trial$odds_ratio, trial$allocation, trial$alpha, trial$power)
  c(popower = found$power, posamsize = needed$n)
}

results <- lapply(jsonlite::read_json(file.path(folder, "cases.json")), function(case) {
  trials <- read.csv(file.path(folder, case$file))
  as.list(as.data.frame(t(sapply(split(trials, seq_len(nrow(trials))), answer))))
})
versions <- list(Hmisc = as.character(packageVersion("Hmisc")))
jsonlite::write_json(
  list(versions = versions, cases = results), file.path(folder, "results.json"),
  auto_unbox = TRUE, digits = NA
)
