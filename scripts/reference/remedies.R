# Writes remedies_terms.csv and remedies_formulas.csv, by sandwich, MASS and splines.
#   Rscript scripts/reference/remedies.R FOLDER
source("scripts/reference/common.R")
library(splines)

births <- example("birthwt")
air <- na.omit(example("airquality"))
control <- glm.control(epsilon = 1e-14, maxit = 200)
counts <- Ozone ~ Wind + Temp
models <- list(
  linear = lm(bwt ~ lwt + smoke, births),
  weighted = lm(bwt ~ lwt + smoke, births, weights = age),
  probit = glm(low ~ lwt + smoke, binomial("probit"), births, control = control),
  gamma = glm(bwt ~ lwt + smoke, Gamma("log"), births, control = control),
  quasipoisson = glm(counts, quasipoisson, air, control = control),
  quasibinomial = glm(cbind(ftv, 6 - ftv) ~ lwt + smoke, quasibinomial, births, control = control),
  negative_binomial = MASS::glm.nb(counts, air, control = control),
  weighted_negative_binomial = MASS::glm.nb(
    Ozone ~ Wind + offset(log(Temp)), air, weights = Month / 5, control = control
  )
)
keep("remedies_terms", do.call(rbind, lapply(names(models), function(name) {
  model <- models[[name]]
  table <- setNames(data.frame(coef(summary(model))), c("coef", "se", "t", "p"))
  table$hc3 <- sqrt(diag(sandwich::vcovHC(model, type = "HC3")))
  table$theta <- if (is.null(model$theta)) Inf else model$theta
  data.frame(model = name, signif(table, 10))
})))

terms <- c(
  "ns(lwt, 3)", "ns(lwt)", "splines::ns(lwt, df = 5)", "0 + ns(lwt, df = 4, intercept = TRUE)",
  "ns(lwt, knots = c(110, 140), Boundary.knots = c(100, 180))", "ns(lwt, 3, Boundary.knots = c(100, 180))",
  "ns(log(lwt), knots = quantile(log(lwt), c(1/3, 2/3)))", "bs(lwt)", "bs(lwt, df = 6)",
  "bs(lwt, degree = 1, knots = c(110, 140))", "0 + bs(lwt, df = 5, degree = 2, intercept = T)",
  "bs(lwt, knots = 120, Boundary.knots = c(100, 180))", "poly(age, 2, raw = T)",
  "cut(lwt, 3)", "cut(age, c(-Inf, 20, 30, Inf), right = FALSE)", "cut(age, seq(10, 50, by = 20))",
  "cut(lwt, quantile(lwt), include.lowest = TRUE)", "cut(age, c(0, 25, 99), labels = c('young', 'old'))",
  "relevel(factor(ftv), ref = '2')", "relevel(factor(ftv), 2)", "factor(smoke, levels = c(1, 0))",
  "factor(smoke, 0:1, c('no', 'yes'))", "as.character(ftv)", "as.numeric(factor(ftv))",
  "as.numeric(as.character(factor(ftv)))", "as.numeric(age > 25)", "ifelse(ftv > 0, log(ftv), -1)",
  "ifelse(age < 20, 'teen', ifelse(age < 30, 'mid', 'late'))", "pmin(lwt, 150) + pmax(age - 25, 0)",
  "I(age > 25 & !smoke == 1 | ht == TRUE)", "I(ftv %in% c(1, 2))", "I(!ftv %in% 2:6)",
  "I((age - mean(age)) / sd(age)) + I(lwt > median(lwt))", "scale(age, scale = FALSE) + floor(lwt / 10)"
)
keep("remedies_formulas", do.call(rbind, lapply(terms, function(term) {
  coefs <- coef(suppressWarnings(lm(as.formula(paste("bwt ~", term)), births)))
  data.frame(terms = term, name = names(coefs), coef = signif(coefs, 10))
})), quote = TRUE)
