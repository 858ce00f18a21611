# Writes smcfcs_fits.csv: two logistic models with incomplete predictors, by substantive-model-compatible
# imputation (Bartlett, Seaman, White & Carpenter 2015), pooled by Rubin's rules. Needs smcfcs.
#   Rscript scripts/reference/smcfcs_fits.R FOLDER
source("scripts/reference/common.R")

IMPUTATIONS <- 100
SWEEPS <- 20
DRAWS <- 10000 # the limit of the rejection sampler for one cell

# `data` has the response first, and `terms` names its other columns as the formula does.
pooled <- function(table, data, terms, binary = character()) {
  method <- ifelse(colSums(is.na(data)) == 0, "", ifelse(names(data) %in% binary, "logreg", "norm"))
  formula <- paste(names(data)[1], "~", paste(names(data)[-1], collapse = " + "))
  set.seed(2015)
  capture.output(imputed <- smcfcs::smcfcs(
    data, "logistic", formula, unname(method), m = IMPUTATIONS, numit = SWEEPS, rjlimit = DRAWS
  ))
  fits <- lapply(imputed$impDatasets, function(filled) glm(as.formula(formula), binomial, filled))
  estimates <- sapply(fits, coef)
  within <- rowMeans(sapply(fits, function(fit) diag(vcov(fit))))
  between <- apply(estimates, 1, var)
  data.frame(
    table = table,
    term = c("Intercept", terms),
    coef = rowMeans(estimates),
    se = sqrt(within + (1 + 1 / IMPUTATIONS) * between),
    mc_error = sqrt(between / IMPUTATIONS),
    m = IMPUTATIONS
  )
}

pbc <- read.csv("diagnostics/examples/pbc.csv")
plain <- c("age", "platelet", "ascites", "hepato")
logged <- c("bili", "ast", "copper", "chol", "trig")
liver <- data.frame(died = as.numeric(pbc$status == 2), pbc[plain], log(pbc[logged]))

pima <- read.csv("diagnostics/examples/pima.csv")
measured <- c("npreg", "glu", "bp", "skin", "bmi", "ped", "age")
diabetes <- data.frame(type = as.numeric(pima$type == "Yes"), pima[measured])

keep("smcfcs_fits", rbind(
  pooled("pbc", liver, c(plain, sprintf("log(%s)", logged)), binary = c("ascites", "hepato")),
  pooled("pima", diabetes, measured)
))
