# Times one of R's tools on a CSV file, and prints the seconds: Rscript peers.R TOOL FILE
arguments <- commandArgs(TRUE)
table <- read.csv(arguments[2], colClasses = "numeric")
least <- function(work, times) min(replicate(times, system.time(work())[["elapsed"]]))

seconds <- switch(arguments[1],
  influence = least(function() influence.measures(lm(y ~ ., table)), 3),
  lts = least(function() robustbase::ltsReg(y ~ ., table, alpha = 0.75), 5),
  smcfcs = {
    # One fit of 20 imputations, with the package's defaults.
    binary <- sapply(table, function(column) length(unique(na.omit(column))) == 2)
    method <- unname(ifelse(colSums(is.na(table)) == 0, "", ifelse(binary, "logreg", "norm")))
    model <- paste("y ~", paste(names(table)[-1], collapse = " + "))
    least(function() capture.output(smcfcs::smcfcs(table, "logistic", model, method, m = 20)), 1)
  },
  lavaan = {
    # A sample of refits, each started from the full fit and spared all that a refit does not need.
    model <- paste("y ~ 1 +", paste(setdiff(names(table), "y"), collapse = " + "))
    refit <- function(rows, ...) lavaan::sem(model, rows, missing = "ml", fixed.x = FALSE, se = "none",
                                             test = "none", baseline = FALSE, h1 = FALSE, ...)
    full <- refit(table)
    times <- sapply(1:9, function(case) system.time(refit(table[-case, ], start = full))[["elapsed"]])
    median(times) * nrow(table)
  }
)
cat(seconds)
