# Writes cox_terms.csv, cox_cases.csv, cox_zph.csv, cox_powers.csv and cox_curves.csv: Cox models on complete cases.
# Needs survival.
#   Rscript scripts/reference/coxph.R FOLDER
source("scripts/reference/common.R")
library(survival)

lung <- example("lung")
lung$case <- seq_len(nrow(lung))
lung <- lung[!is.na(lung$ph.ecog) & !is.na(lung$wt.loss), ]
lung$months <- ceiling(lung$time / 60) # heavy ties
MODELS <- list(
  plain = Surv(time, status) ~ age + sex + ph.ecog + wt.loss,
  tied = Surv(months, status == 2) ~ age + factor(pmin(ph.ecog, 2)) + wt.loss + strata(sex)
)
control <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
each <- function(work) do.call(rbind, lapply(names(MODELS), function(name) {
  formula <- MODELS[[name]]
  environment(formula) <- environment()
  data.frame(model = name, work(formula, coxph(formula, lung, control = control, model = TRUE)))
}))

keep("cox_terms", each(function(formula, fit) {
  robust <- coxph(formula, lung, control = control, robust = TRUE)
  data.frame(coef = coef(fit), se = sqrt(diag(vcov(fit))), robust = sqrt(diag(vcov(robust))))
}))
keep("cox_cases", each(function(formula, fit) {
  refits <- lapply(seq_len(nrow(lung)), function(i) coxph(formula, lung[-i, ], control = control))
  changes <- t(sapply(refits, function(refit) coef(fit) - coef(refit)))
  schoenfeld <- cox.zph(fit, terms = FALSE)$y[, 1]
  events <- which(lung$status == 2)
  events <- events[if (is.null(fit$xlevels$`strata(sex)`)) order(lung$time[events]) else order(lung$sex[events], lung$months[events])]
  signif(data.frame(
    case = lung$case,
    martingale = resid(fit),
    deviance = resid(fit, "deviance"),
    one_step_age = resid(fit, "dfbeta")[, 1],
    exact_age = changes[, 1],
    cook = rowSums(changes %*% solve(vcov(fit)) * changes) / ncol(changes),
    covratio = sapply(refits, function(refit) det(vcov(refit))) / det(vcov(fit)),
    schoenfeld_age = replace(rep(NA, nrow(lung)), events, schoenfeld)
  ), 10)
}))
keep("cox_zph", each(function(formula, fit) do.call(rbind, lapply(c("km", "rank", "identity", "log"), function(scale) {
  data.frame(transform = scale, cox.zph(fit, transform = scale)$table)
}))))
keep("cox_powers", each(function(formula, fit) {
  score <- function(powers) {
    larger <- update(formula, paste(". ~ . +", paste0("I((wt.loss / 10)^", powers, ")", collapse = " + ")))
    environment(larger) <- environment()
    coxph(larger, lung, init = c(coef(fit), 0 * powers), iter.max = 0)$score
  }
  data.frame(square = score(2), cube = score(2:3) - score(2))
}))

fit <- coxph(MODELS$plain, lung, control = control)
rows <- data.frame(age = mean(lung$age), sex = 1:2, ph.ecog = mean(lung$ph.ecog), wt.loss = mean(lung$wt.loss))
curves <- summary(survfit(fit, rows), times = c(60, 180, 365, 730))
keep("cox_curves", data.frame(time = curves$time, men = curves$surv[, 1], women = curves$surv[, 2]))
