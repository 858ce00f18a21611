# Writes smcfcs_cox.csv: two Cox models with incomplete predictors, by substantive-model-compatible
# imputation (Bartlett, Seaman, White & Carpenter 2015), pooled by Rubin's rules. Needs smcfcs and survival.
#   Rscript scripts/reference/smcfcs_cox.R FOLDER
source("scripts/reference/common.R")
library(survival)

IMPUTATIONS <- 30
SWEEPS <- 8
DRAWS <- 5000 # the limit of the rejection sampler for one cell

# `data` has the time and the event first, and `terms` names its other columns as the formula does.
pooled <- function(table, data, terms, binary = character()) {
  method <- ifelse(colSums(is.na(data)) == 0, "", ifelse(names(data) %in% binary, "logreg", "norm"))
  formula <- paste("Surv(time, died) ~", paste(names(data)[-(1:2)], collapse = " + "))
  set.seed(2015)
  capture.output(imputed <- smcfcs::smcfcs(
    data, "coxph", formula, unname(method), m = IMPUTATIONS, numit = SWEEPS, rjlimit = DRAWS
  ))
  fits <- lapply(imputed$impDatasets, function(filled) coxph(as.formula(formula), filled))
  estimates <- sapply(fits, coef)
  within <- rowMeans(sapply(fits, function(fit) diag(vcov(fit))))
  between <- apply(estimates, 1, var)
  data.frame(
    table = table,
    term = terms,
    coef = rowMeans(estimates),
    se = sqrt(within + (1 + 1 / IMPUTATIONS) * between),
    mc_error = sqrt(between / IMPUTATIONS),
    m = IMPUTATIONS
  )
}

lung <- example("lung")
measured <- c("age", "sex", "ph.ecog", "meal.cal", "wt.loss")
cancer <- data.frame(time = lung$time, died = as.numeric(lung$status == 2), lung[measured])

pbc <- example("pbc")
plain <- c("age", "albumin", "ascites")
logged <- c("bili", "copper", "chol")
liver <- data.frame(time = pbc$time, died = as.numeric(pbc$status == 2), pbc[plain], log(pbc[logged]))

keep("smcfcs_cox", rbind(
  pooled("lung", cancer, measured),
  pooled("pbc", liver, c(plain, sprintf("log(%s)", logged)), binary = "ascites")
))
