"""How the advice changes as pending patients are followed for longer without a DLT."""

from pathlib import Path

from dosefinding import TrialPlan, next_dose

plan = TrialPlan(target=0.3, doses=[10, 20, 40], cohorts=8)
patients = Path(__file__).with_name("patients.csv")

for day in ("2026-02-25", "2026-03-01", "2026-03-08"):
    advice = next_dose("tite-skbd", plan, patients, window=28, on=day)
    print(f"{day}: {advice.headline}. {advice.reason}")
