# Writes duncan_*.csv, by lm and its influence functions, and by refits.
#   Rscript scripts/reference/duncan.R FOLDER
source("scripts/reference/common.R")

duncan <- example("duncan")

measures <- function(model) {
  changes <- dfbeta(model)
  colnames(changes) <- paste0("dfbeta_", c("Intercept", "income", "education"))
  data.frame(
    case = duncan$occupation, leverage = hatvalues(model), standardized = rstandard(model),
    studentized = rstudent(model), cook = cooks.distance(model), dffits = dffits(model),
    covratio = covratio(model), changes
  )
}
ordinary <- lm(prestige ~ income + education, duncan)
keep("duncan_ols", measures(ordinary))
keep("duncan_wls", measures(lm(prestige ~ income + education, duncan, weights = education)))
keep("duncan_dfbetas", data.frame(case = duncan$occupation, dfbetas(ordinary)), quote = TRUE)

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
keep("duncan_formulas", do.call(rbind, lapply(formulas, function(text) {
  model <- lm(as.formula(text), duncan)
  table <- coef(summary(model))
  data.frame(formula = text, est = table[, 1], se = table[, 2], p = table[, 4], row.names = NULL)
})), quote = TRUE)

# Both slopes of the ANCOVA, from a design of deficient rank: an intercept and all three dummies.
design <- cbind(1, model.matrix(~ 0 + type + income + education, duncan))
slopes <- 5:6
refit <- function(rows) {
  parts <- svd(design[rows, ])
  kept <- parts$d > 1e-10 * parts$d[1]
  inverse <- parts$v[, kept] %*% (t(parts$u[, kept]) / parts$d[kept])
  coef <- drop(inverse %*% duncan$prestige[rows])
  residuals <- duncan$prestige[rows] - design[rows, ] %*% coef
  df <- length(residuals) - sum(kept)
  list(coef = coef[slopes], unscaled = tcrossprod(inverse[slopes, ]), s2 = sum(residuals^2) / df, df = df,
       rank = sum(kept))
}
full <- refit(TRUE)
distances <- sapply(seq_len(nrow(duncan)), function(case) {
  left <- refit(-case)
  change <- full$coef - left$coef
  size <- sum(change * solve(full$unscaled, change))
  w <- size / left$s2
  c(d = size / (length(slopes) * full$s2), w = w, c = w * full$df / full$rank, smed = full$s2 - left$s2)
})
keep("duncan_ancova_slopes", data.frame(case = duncan$occupation, signif(t(distances), 10)))
