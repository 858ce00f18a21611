# Writes checks_tests.csv and checks_points.csv, by R's and car's own model checks.
#   Rscript scripts/reference/checks.R FOLDER
source("scripts/reference/common.R")
suppressMessages(library(car))
pdf(NULL)

duncan <- example("duncan")
births <- example("birthwt")
control <- glm.control(epsilon = 1e-12, maxit = 200)
models <- list(
  linear = lm(prestige ~ income + education + type, duncan),
  weighted = lm(prestige ~ income + education, duncan, weights = education),
  logistic = glm(low ~ age + lwt + smoke, binomial, births, control = control),
  poisson = glm(ftv ~ age + lwt + smoke, poisson, births, control = control)
)

tests <- function(name) {
  m <- models[[name]]
  found <- list()
  add <- function(check, statistic, p = NA) {
    found[[check]] <<- data.frame(model = name, check = check, statistic = unname(statistic), p = unname(p))
  }
  numeric <- intersect(c("income", "education", "age", "lwt"), labels(terms(m)))
  if (name == "weighted") { # residualPlots leaves the weights out of one step, so the square is added here
    for (x in numeric) {
      added <- tail(coef(summary(update(m, paste(". ~ . + I(", x, "^2)")))), 1)
      add(paste("curvature:", x), added[3], added[4])
    }
  } else {
    capture.output(curves <- residualPlots(m, plot = FALSE))
    for (x in numeric) add(paste("curvature:", x), curves[x, 1], curves[x, 2])
    if (name == "linear") add("link", curves["Tukey test", 1], curves["Tukey test", 2])
  }
  if (!inherits(m, "glm")) {
    for (x in numeric) {
      added <- tail(coef(summary(update(m, sprintf(". ~ . + I(%s^2) + I(%s^3)", x, x)))), 1)
      add(paste("S-shape:", x), added[3], added[4])
    }
    with(ncvTest(m), add("spread: fitted values", ChiSquare, p))
    with(ncvTest(m, formula(m)[-2]), add("spread: predictors", ChiSquare, p))
    with(shapiro.test(rstandard(m)), add("normality", statistic, p.value))
  }
  if (name == "poisson") {
    pearson <- sum(residuals(m, "pearson")^2)
    add("dispersion", pearson / m$df.residual, pchisq(pearson, m$df.residual, lower.tail = FALSE))
  }
  if (name == "logistic") {
    tenth <- cut(fitted(m), quantile(fitted(m), 0:10 / 10), include.lowest = TRUE)
    expected <- rowsum(cbind(fitted(m), 1 - fitted(m)), tenth)
    statistic <- sum((rowsum(cbind(m$y, 1 - m$y), tenth) - expected)^2 / expected)
    add("calibration", statistic, pchisq(statistic, 8, lower.tail = FALSE))
  }
  inflation <- as.matrix(vif(m))
  for (x in rownames(inflation)) add(paste("collinearity:", x), inflation[x, 1])
  do.call(rbind, found)
}

# The first 12 cases of each plot, and 12 points spread along each smooth.
points <- function(name) {
  m <- models[[name]]
  first <- labels(terms(m))[1]
  added <- avPlot(m, first, id = FALSE)
  partial <- residuals(m, "partial")[, first]
  x <- model.frame(m)[[first]]
  smooth <- function(x, y) {
    line <- lowess(x, y, iter = if (inherits(m, "glm")) 0 else 3)
    at <- round(seq(1, length(x), length.out = 12))
    list(line$x[at], line$y[at])
  }
  plots <- list(
    added = list(added[, 1], added[, 2]), partial = list(x, partial), partial_smooth = smooth(x, partial)
  )
  if (!inherits(m, "glm")) {
    scale <- sqrt(abs(rstandard(m)))
    plots <- c(plots, list(
      residual = list(fitted(m), residuals(m, "pearson")),
      residual_smooth = smooth(fitted(m), residuals(m, "pearson")),
      normal = qqnorm(rstandard(m), plot.it = FALSE),
      scale = list(fitted(m), scale),
      scale_smooth = smooth(fitted(m), scale)
    ))
  }
  do.call(rbind, lapply(names(plots), function(plot) {
    values <- lapply(plots[[plot]], function(v) signif(head(v, 12), 11))
    data.frame(model = name, plot = plot, x = values[[1]], y = values[[2]])
  }))
}

keep("checks_tests", do.call(rbind, lapply(names(models), tests)))
keep("checks_points", do.call(rbind, lapply(names(models), points)))
