# mice's delta adjustment and fractions of missing information. With one incomplete column there is no chain,
# so shifting the imputed values afterwards is what mice's `post` argument does.
source("scripts/reference/common.R")
library(mice)
M <- 400

pooled <- function(imputed, fitter, name, shift) {
  fits <- lapply(complete(imputed, "all"), function(table) coef(summary(fitter(table))))
  do.call(rbind, lapply(rownames(fits[[1]])[-1], function(term) {
    rubin <- pool.scalar(sapply(fits, `[`, term, 1), sapply(fits, `[`, term, 2)^2)
    data.frame(case = name, shift = shift, term = term, coef = rubin$qbar, se = sqrt(rubin$t),
               fmi = rubin$r / (1 + rubin$r))
  }))
}

shifted <- function(name, table, column, shifts, fitter, group = TRUE) {
  imputed <- mice(table, m = M, maxit = 1, method = "norm", seed = 1, printFlag = FALSE)
  member <- rep_len(group, nrow(table))[is.na(table[[column]])]
  do.call(rbind, lapply(shifts, function(shift) {
    imputed$imp[[column]] <- imputed$imp[[column]] + shift * member
    pooled(imputed, fitter, name, shift)
  }))
}

air <- example("airquality")
linear <- function(table) lm(Ozone ~ Wind + Temp, table)
reversed <- function(table) lm(Temp ~ Ozone + Wind, table)
three <- air[c("Ozone", "Wind", "Temp")]

# A category: the offset moves the log odds of the imputation model, as in mice.impute.mnar.logreg.
births <- example("birthwt")[c("bwt", "lwt", "smoke")]
births$smoke[seq_len(nrow(births)) %% 3 == 0] <- NA
births$smoke <- factor(births$smoke)
category <- do.call(rbind, lapply(c(-2, 0, 2), function(shift) {
  imputed <- mice(births, m = M, maxit = 1, method = c("", "", "mnar.logreg"), seed = 1, printFlag = FALSE,
                  blots = list(smoke = list(ums = sprintf("%d", shift))))
  pooled(imputed, function(table) lm(bwt ~ lwt + smoke, table), "category", shift)
}))

keep("mice_delta", rbind(
  shifted("response", three, "Ozone", c(-30, 0, 30), linear),
  shifted("group", three, "Ozone", c(-30, 0, 30), linear, air$Temp > 78),
  shifted("predictor", three, "Ozone", c(-30, 0, 30), reversed),
  category
))
