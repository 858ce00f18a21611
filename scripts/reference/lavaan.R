# Writes creatinine_fit.csv, airquality_fit.csv and airquality_several_fit.csv, by full-information maximum
# likelihood. Needs lavaan.
#   Rscript scripts/reference/lavaan.R FOLDER
source("scripts/reference/common.R")
library(lavaan)

# The estimates and standard errors of the parameters named, in lavaan's notation.
estimates <- function(model, data, parameters, ...) {
  found <- parameterEstimates(sem(model, data, missing = "ml", fixed.x = FALSE, ...))
  found[match(parameters, paste0(found$lhs, found$op, found$rhs)), c("est", "se")]
}

creatinine <- with(example("creatinine"), data.frame(y = log(CR), a = log(WT), b = log(SC), c = log(140 - Age)))
keep("creatinine_fit", quote = TRUE, data.frame(
  term = c("Intercept", "log(WT)", "log(SC)", "log(140 - Age)"),
  estimates(
    "y ~ 1 + a + b + c", creatinine, c("y~1", "y~a", "y~b", "y~c"),
    control = list(rel.tol = 1e-14, x.tol = 1e-12), check.gradient = FALSE, optim.force.converged = TRUE
  )
))

# Cases with no response are left out of both models.
air <- transform(example("airquality"), a = log(Ozone), b = log(Solar.R))
keep("airquality_fit", data.frame(
  term = c("Intercept", "Solar.R", "Wind", "Temp", "sigma2"),
  estimates("a ~ Solar.R + Wind + Temp", subset(air, !is.na(a)), c("a~1", "a~Solar.R", "a~Wind", "a~Temp", "a~~a"))
))

several <- estimates(
  "a + b ~ Wind + Temp; a ~~ b", subset(air, !is.na(a) | !is.na(b)),
  c("a~Wind", "a~Temp", "b~Wind", "b~Temp", "a~1", "b~1")
)
keep("airquality_several_fit", data.frame(
  term = paste(
    c("log(Ozone)", "log(Solar.R)")[c(1, 1, 2, 2, 1, 2)], "~",
    c("Wind", "Temp", "Wind", "Temp", "Intercept", "Intercept")
  ),
  coef = signif(several$est, 8), se = signif(several$se, 8)
))
