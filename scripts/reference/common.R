# Shared by the R scripts here, which run from the root of the repository and take the folder to write to.
FOLDER <- commandArgs(trailingOnly = TRUE)
if (length(FOLDER) != 1) stop("Give one argument: the folder to write to.", call. = FALSE)
dir.create(FOLDER, showWarnings = FALSE, recursive = TRUE)

example <- function(name) read.csv(sprintf("diagnostics/examples/%s.csv", name))

keep <- function(name, table, quote = FALSE) {
  write.csv(table, file.path(FOLDER, paste0(name, ".csv")), row.names = FALSE, quote = quote)
}
