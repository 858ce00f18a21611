# Writes glm_terms.csv, glm_cases.csv and birthwt_logistic.csv, by glm and its influence functions.
#   Rscript scripts/reference/glm.R FOLDER
source("scripts/reference/common.R")

births <- example("birthwt")[1:189 %% 4 == 0, ]
control <- glm.control(epsilon = 1e-15, maxit = 200)
models <- list(
  probit = glm(low ~ lwt + smoke, binomial("probit"), births, control = control),
  cloglog = glm(low ~ lwt + smoke, binomial("cloglog"), births, control = control),
  trials = glm(cbind(ftv, 6 - ftv) ~ lwt + smoke, binomial, births, control = control),
  poisson = glm(ftv ~ lwt + smoke + offset(log(age)), poisson, births, control = control),
  sqrt = glm(ftv ~ lwt + smoke, poisson("sqrt"), births, control = control),
  gamma = glm(bwt ~ lwt + smoke, Gamma, births, control = control),
  weighted_gamma = glm(bwt ~ lwt + smoke, Gamma("log"), births, weights = age, control = control),
  log_normal = glm(bwt ~ lwt + smoke, gaussian("log"), births, control = control)
)
stacked <- function(measure) {
  do.call(rbind, lapply(names(models), function(name) data.frame(model = name, signif(measure(models[[name]]), 10))))
}
terms <- stacked(function(m) setNames(data.frame(coef(summary(m))), c("coef", "se", "t", "p")))
cases <- stacked(function(m) {
  head(data.frame(
    cook = cooks.distance(m), leverage = hatvalues(m), standardized = rstandard(m, type = "pearson"),
    studentized = rstudent(m), pearson = residuals(m, "pearson"), deviance = residuals(m, "deviance")
  ), 10)
})
keep("glm_terms", terms)
keep("glm_cases", cases)

logistic <- glm(low ~ age + lwt + smoke + ht, binomial, example("birthwt"), control = control)
keep("birthwt_logistic", data.frame(case = 1:189, leverage = hatvalues(logistic), cook = cooks.distance(logistic)))
