# gstat's side of peers.py. Usage: Rscript gstat.R FOLDER MODEL MEAN DRAWS [BLOCK SIDES ...]
#
# It reads data.csv and targets.csv from the folder, writes answer.csv there, and prints the seconds
# that gstat took. MODEL is a call of vgm. With 0 draws it kriges, and otherwise it simulates.
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[-(1:2)])
setwd(arguments[1])
data <- read.csv("data.csv")
targets <- read.csv("targets.csv")
model <- eval(parse(text = arguments[2]))

set.seed(0)
seconds <- system.time(
  answer <- krige(value ~ 1, reformulate(names(targets)), data, targets, model = model,
                  beta = numbers[1], nmax = 30, nsim = numbers[2], block = numbers[-(1:2)],
                  debug.level = 0)
)[["elapsed"]]
write.csv(answer[, -seq_along(targets)], "answer.csv", row.names = FALSE)
cat(seconds)
