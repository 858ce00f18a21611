# Writes mixed_fits.csv: lmerTest's coefficients, Satterthwaite's degrees of freedom, variance components,
# conditional residuals and predicted effects, and lmer's refits without one cluster and without one case.
# Also mixed_table.csv, the simulated table that they are fitted to.
#   Rscript scripts/reference/mixed.R FOLDER
source("scripts/reference/common.R")
suppressMessages(library(lmerTest))

set.seed(3)
id <- rep(1:24, sample(1:7, 24, replace = TRUE))
n <- length(id)
table <- data.frame(id, time = sequence(tabulate(id)) - 1, x = rnorm(n), arm = id %% 2, w = runif(n, 0.5, 2))
level <- rnorm(24)
table$y <- with(table, x + arm + 1.5 * level[id] + (0.5 + 0.3 * level + 0.6 * rnorm(24))[id] * time + rnorm(n))
noise <- rnorm(n)
table$level <- table$x + noise - 0.8 * ave(noise, id) # the clusters differ less than by chance
table$fan <- table$x + level[id] * (1 + table$time) + residuals(lm(noise ~ factor(id) * table$time))
table <- round(table, 4)
keep("mixed_table", table)

control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.singular = "ignore")
models <- c(
  intercept = "y ~ x + arm + time + (1 | id)",
  slope = "y ~ x + arm * time + (1 + time | id)",
  uncorrelated = "y ~ x + time + (time || id)",
  slope_only = "y ~ x + time + (0 + time | id)",
  weighted = "y ~ arm + time + offset(x) + (1 + time | id)",
  zero = "level ~ x + arm + (1 | id)",
  singular = "fan ~ x + time + (1 + time | id)"
)
values <- function(name) {
  fitted_to <- function(rows) {
    rows$used <- if (name == "weighted") rows$w else 1
    lmer(as.formula(models[[name]]), rows, weights = used, control = control)
  }
  components <- function(fit) as.data.frame(VarCorr(fit))$vcov
  fit <- fitted_to(table)
  cluster <- fitted_to(table[table$id != 3, ])
  case <- fitted_to(table[-10, ])
  found <- list(
    coef = fixef(fit), se = coef(summary(fit))[, 2], df = coef(summary(fit))[, 3], variances = components(fit),
    residuals = head(residuals(fit), 8), effects = unlist(ranef(fit)$id[2, ]),
    cluster_coef = fixef(cluster), cluster_variances = components(cluster),
    case_coef = fixef(case), case_variances = components(case)
  )
  data.frame(model = name, quantity = rep(names(found), lengths(found)), value = unlist(found))
}
keep("mixed_fits", do.call(rbind, lapply(names(models), values)))
