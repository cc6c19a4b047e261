# dosefinding from R: a comparison as a data frame, the next dose, and a rule as an R function.
# Run it with: RETICULATE_PYTHON=.venv/bin/python Rscript examples/from_r.R

library(reticulate)
dosefinding <- import("dosefinding")

plan <- dosefinding$TrialPlan(target = 0.3, doses = c(10, 20, 30, 40, 50), cohorts = 6)
truth <- list(middle = c(0.01, 0.12, 0.30, 0.41, 0.55), low = c(0.15, 0.30, 0.45, 0.55, 0.65))

comparison <- dosefinding$compare(c("keyboard", "skbd"), plan, truth)
results <- read.csv(text = comparison$to_csv())
print(results[c("design", "scenario", "pcs", "overdosed")], digits = 3)

advice <- dosefinding$next_dose("boin", plan, "1NNN 2NTN")
cat(advice$action, "at", advice$dose, "mg\n")

patients <- data.frame(dose = 10, dlt = c(0, 0, NA), enrolled = c(0, 1, 20))
advice <- dosefinding$next_dose("tite-boin", plan, patients, window = 28, on = 35)
cat(advice$headline, "\n")

patients <- data.frame(
  dose = 10,
  dlt = c(FALSE, TRUE, NA),
  enrolled = as.POSIXct(c("2026-03-02 09:30", "2026-03-03 00:30", "2026-03-25 14:00")),
  dlt_date = as.Date(c(NA, "2026-03-10", NA))
)
patients[] <- lapply(patients, as.character)
advice <- dosefinding$next_dose("tite-boin", plan, patients, window = 28, on = "2026-04-06")
cat(advice$headline, "\n")

cautious <- function(trial) {
  rate <- trial$y / trial$n
  if (rate > trial$target) "deescalate" else if (rate <= 0.2) "escalate" else "stay"
}
comparison <- dosefinding$compare(list(cautious = cautious, boin = "boin"), plan, truth)
results <- read.csv(text = comparison$to_csv())
print(aggregate(cbind(pcs, overdosed) ~ design, results, mean), digits = 3)
