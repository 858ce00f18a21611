# Writes the tables in tests/reference/ that are named below. Run from the project's root:
#   Rscript scripts/reference_values.R        (needs lavaan)
library(lavaan)
save <- function(table, name) write.csv(table, file.path("tests/reference", name), row.names = FALSE)

creatinine <- with(read.csv("diagnostics/examples/creatinine.csv"),
                   data.frame(y = log(CR), a = log(WT), b = log(SC), c = log(140 - Age)))
fit <- sem("y ~ 1 + a + b + c", creatinine, missing = "ml", fixed.x = FALSE,
           control = list(rel.tol = 1e-14, x.tol = 1e-12), check.gradient = FALSE, optim.force.converged = TRUE)
estimates <- parameterEstimates(fit)[1:4, ]
save(data.frame(term = c("Intercept", "log(WT)", "log(SC)", "log(140 - Age)"),
                est = estimates$est, se = estimates$se), "creatinine_fit.csv")

duncan <- read.csv("diagnostics/examples/duncan.csv")
scaled <- dfbetas(lm(prestige ~ income + education, duncan))
save(data.frame(case = duncan$occupation, scaled), "duncan_dfbetas.csv")

formulas <- c(
  "prestige ~ type * income",
  "prestige ~ type + type:income",
  "prestige ~ 0 + type + education",
  "prestige ~ income - 1",
  "prestige ~ 1",
  "log(prestige) ~ poly(income, 3) + scale(education)",
  "sqrt(prestige) ~ poly(income, 2, raw = TRUE) + I(education^2 / 100)",
  "prestige ~ (income + education + type)^2 - education:type",
  "prestige / education ~ log(income, 2) + factor(education > 50)",
  "prestige ~ I(-income^2) + I(2^-education * 2^50 > 1) + I(type == 'wc')"
)
save(do.call(rbind, lapply(formulas, function(text) {
  model <- lm(as.formula(text), duncan)
  table <- coef(summary(model))
  data.frame(formula = text, est = table[, 1], se = table[, 2], p = table[, 4], row.names = NULL)
})), "duncan_formulas.csv")
