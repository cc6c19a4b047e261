"""Does borrowing help BOIN as it helps Keyboard? An exact answer on 500 random scenarios."""

from dosefinding import (
    AsymmetricGaussian,
    Boin,
    Design,
    SharedBeta,
    TrialPlan,
    compare,
    random_scenarios,
)

plan = TrialPlan(target=0.3, doses=[10, 20, 40, 80, 160], log_doses=True, cohorts=10)
mine = Design(posterior=SharedBeta(AsymmetricGaussian(0.2, 0.8)), rule=Boin(), name="mine")
scenarios = random_scenarios(500, levels=5, target=0.3, seed=1)

result = compare(["boin", mine, "keyboard", "skbd"], plan, scenarios)
print(result)

gains = result.differences(baseline="boin", metrics="pcs").query("design == 'mine'").difference
print(f"\nBorrowing raises correct selection in {(gains > 0).mean():.0%} of the scenarios.")
result.save("borrowing.json", overwrite=True)
