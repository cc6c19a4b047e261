"""One declaration of an option serves the functions, the commands and plain data."""

import datetime
import inspect
import json
import tomllib

import attrs
import pytest
import tomli_w

import dosefinding as df
from dosefinding.api.data_options import DataOptions
from dosefinding.cli.parsing import command, flags_of
from dosefinding.core.inputs.options import from_plain, options_of, takes, to_plain


@attrs.frozen
class Pace:
    gap: float = df.setting(2.0, "Days between 50% of patients.", above=0, metavar="DAYS")
    sites: tuple[str, ...] = df.setting((), "Where they are seen.", metavar="LIST", flag="at")


def test_one_field_gives_an_argument_its_help_and_a_flag(capsys):
    @takes(options_of(Pace))
    def enrol(patients, **options):
        """Enrol some patients."""
        return Pace(**options)

    assert str(inspect.signature(enrol)).startswith("(patients, *, gap: float = 2.0, sites:")
    assert "gap: Days between 50% of patients." in enrol.__doc__
    with pytest.raises(TypeError, match="Did you mean 'gap'"):
        enrol(3, gaps=1)
    parse = command(("Pace", flags_of(Pace)))(enrol).parse
    assert enrol(3, **parse("enrol", ["--at", "-a,b", "--gap=4"])) == Pace(4, ("-a", "b"))
    with pytest.raises(SystemExit):
        parse("enrol", ["--help"])
    assert "Days between 50% of patients. Default: 2.0." in capsys.readouterr().out


def test_the_released_defaults_are_in_the_signature():
    listed = list(inspect.signature(df.compare).parameters.values())[3:15]
    assert " ".join(f"{one.name}={one.default!r}" for one in listed) == (
        "outcomes=None method='auto' trials=10000 seed=0 margin=None aim='auto' not_evaluable=0.0 "
        "inserted_truth='curve' metrics=() jobs=1 cluster=None progress=True"
    )


def stored(options):
    """Options after a journey through JSON and TOML."""
    data = tomllib.loads(tomli_w.dumps(json.loads(json.dumps(to_plain(options)))))
    return from_plain(type(options), "options", data)


@pytest.mark.parametrize(
    "plan",
    [
        df.TrialPlan(),
        df.TrialPlan(target=0.25, doses="5, 10, 20 mg", labels="-1,1,2", cohort_size="1,3"),
        df.TrialPlan(doses="1,2 mg", doses_b="5,6,9 g", start="2.3", log_doses=True, cohorts=4),
    ],
)
def test_a_plan_turns_into_plain_data_and_back(plan):
    assert stored(plan) == plan


def test_stored_data_options_give_the_same_advice(tmp_path):
    file = tmp_path / "patients.csv"
    rows = [f"P{at},1,{'bad' if at < 3 else 'fine'},2026-01-0{at},A" for at in range(1, 5)]
    file.write_text("\n".join(["patient,level,How,enrolled,arm", *rows, "P9,1,bad,2026-01-09,B"]))
    options = DataOptions(
        columns={"dlt": "How"},
        means={"dlt": {"bad": "yes", "fine": "no"}},
        only={"arm": "A"},
        leave_out=("P4",),
        window="4 weeks",
        on=datetime.date(2026, 3, 1),
        looks=[datetime.date(2026, 2, 20)],
    )
    plan = df.TrialPlan(target=0.3, levels=3)
    first, again = (
        df.next_dose("boin", plan, file, **attrs.asdict(one)) for one in (options, stored(options))
    )
    assert first.to_dict() == again.to_dict() and len(first.trial.patients) == 3
    with pytest.raises(df.InputError, match=r"Unknown key 'windows'.*'window'"):
        from_plain(DataOptions, "data", {"windows": 3})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --desing boin", "Did you mean '--design'?"),
        ("compar", "Did you mean 'compare'?"),
        ("compare --target 0.3 --truth 0.1,0.3", "design is missing"),
        ("compare --design boin --target", "--target: expected one argument"),
        ("compare --design boin 0.3", "unrecognized arguments: 0.3"),
        ("sweep --design boin --scenarios yan2017", "vary is missing"),
        ("run", "study is missing"),
    ],
)
def test_a_mistyped_command_gets_one_message(cli, line, message):
    done = cli(line)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1) and message in done.err
