# Rscript peers.R flexible|mixed FOLDER: answers one question from the tables there, and prints key=value lines.
arguments <- commandArgs(trailingOnly = TRUE)
table <- function(name) read.csv(file.path(arguments[2], name), colClasses = c(area = "character"))
say <- function(key, values) cat(key, "=", paste(format(values, digits = 12), collapse = " "), "\n", sep = "")

if (arguments[1] == "flexible") {
  suppressMessages(library(rflexscan))
  areas <- table("day.csv")
  pairs <- table("pairs.csv")
  touching <- matrix(0, nrow(areas), nrow(areas))
  touching[rbind(cbind(pairs$first, pairs$second), cbind(pairs$second, pairs$first))] <- 1
  spent <- system.time(found <- rflexscan(
    lat = areas$lat, lon = areas$lon, name = areas$area, observed = areas$observed, expected = areas$expected,
    nb = touching, clustersize = 20, radius = 6367, simcount = 999
  ))
  best <- found$cluster[[1]]
  say("areas", sort(best$name))
  say("observed", best$n_case)
  say("mean", best$expected)
  say("llr", best$stats)
  say("p_value", best$pval)
} else {
  suppressMessages(library(lme4))
  days <- table("days.csv")
  past <- days[days$past == 1, ]
  spent <- system.time(model <- glmer(
    cbind(count, eligible - count) ~ factor(month) + factor(weekday) + years + (1 | area), past, binomial,
    nAGQ = 0, control = glmerControl(optimizer = "nloptwrap", calc.derivs = FALSE)
  ))
  today <- days[days$past == 0, ]
  say("variance", VarCorr(model)$area[1])
  say("expected", today$eligible * predict(model, today, type = "response"))
}
say("seconds", c(spent[["elapsed"]], spent[["user.self"]] + spent[["sys.self"]]))
