"""Making careless components from sound ones."""

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses=[10, 20, 30, 40], cohorts=5)
TRUTH = [0.05, 0.15, 0.3, 0.5]
LATE = df.TimeToEvent(window=3, accrual=2)
METHODS = ["exact", "simulate"]


def result(design, method="auto", plan=PLAN, truth=TRUTH, **options):
    found = df.compare([design], plan, truth, method=method, trials=2000, **options)
    return found.to_dict()["results"][0]


def careless(base, method, change, **settings):
    """A sound component whose answers pass through `change(answer, *arguments)`."""

    def altered(self, *arguments):
        return change(getattr(base, method)(self, *arguments), *arguments)

    return type("Careless", (base,), {method: altered})(**settings)


def rule(change):
    return careless(df.Boin, "decide", change)


def design(**parts):
    return df.Design(**{"rule": df.Boin(), **parts})
