# Rscript ordinary.R FOLDER METHOD M SEED
# Reads FOLDER/in.csv, writes the stacked tables to FOLDER/out.csv, and prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "in.csv"), na.strings = "", stringsAsFactors = TRUE)
method <- arguments[2]
m <- as.integer(arguments[3])
set.seed(as.integer(arguments[4]))

with_mice <- function(data, m) {
  chosen <- if (method == "default") NULL else method
  complete(mice(data, m = m, method = chosen, nnet.MaxNWts = 1e5, printFlag = FALSE), "long")[names(data)]
}

with_areg <- function(data, m) {
  # A spline needs distinct knots, so a heavily tied number enters as it is.
  tied <- sapply(data, function(x) is.numeric(x) && max(table(x)) > 0.2 * sum(!is.na(x)))
  formula <- reformulate(ifelse(tied, sprintf("I(%s)", names(data)), names(data)))
  attempt <- function(...) aregImpute(formula, data, n.impute = m, pr = FALSE, ...)
  fit <- try(attempt(), silent = TRUE)
  for (i in 1:20) {  # a bootstrap sample may lose a rare level
    if (inherits(fit, "try-error")) fit <- try(attempt(nk = 0, boot.method = "approximate bayesian"), silent = TRUE)
  }
  do.call(rbind, lapply(seq_len(m), function(i) {
    for (name in names(data)[colSums(is.na(data)) > 0]) {
      values <- fit$imputed[[name]][, i]
      if (is.factor(data[[name]])) values <- levels(data[[name]])[values]
      data[is.na(data[[name]]), name] <- values
    }
    data
  }))
}

if (method == "aregImpute") {
  suppressMessages(library(Hmisc))
  run <- with_areg
} else {
  suppressMessages(library(mice))
  run <- with_mice
  invisible(suppressWarnings(run(nhanes, 1)))  # untimed, so that loading code is not counted
}
seconds <- system.time(tables <- suppressWarnings(run(data, m)))
write.csv(tables, file.path(arguments[1], "out.csv"), row.names = FALSE, na = "")
cat("\n", seconds[["user.self"]] + seconds[["sys.self"]])
