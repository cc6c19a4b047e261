"""What tables and protocols say of designs that are made of a developer's own parts."""

import attrs
import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, levels=4, cohorts=3)


@attrs.frozen
class ManyDlts(df.StoppingRule):
    """Four DLTs in all."""

    def stops(self, look, destination):
        return look.trials.y.sum(axis=1) >= 4

    def stop_reason(self):
        return df.Stop.TOXICITY


@pytest.mark.parametrize(
    ("rule", "unsaid"),
    [
        (lambda trial: 0 if trial.y else 2, "by more than one level, as after DLTs in 0 of 1"),
        (lambda trial: df.Option(size=2 * trial.y), "the next cohort, as after DLTs in 1 of 1"),
        (lambda trial: df.Option(stop=trial.y > 1), "no dose selected, as after DLTs in 2 of 2"),
    ],
)
def test_a_table_says_what_its_letters_cannot(rule, unsaid, tmp_path):
    (note,) = df.decision_table(rule, PLAN).notes
    assert unsaid in note
    df.protocol(rule, PLAN, [0.1, 0.2, 0.3, 0.4]).save(tmp_path / "protocol.html")
    assert note in (tmp_path / "protocol.html").read_text(encoding="utf-8")


def test_nested_stopping_rules_read_in_one_way_only():
    six, nine = df.PatientLimit(stop_if_full=6), df.PatientLimit(stop_if_full=9)
    left, right = (
        rule.describe(df.TargetKey(0.3))
        for rule in ((ManyDlts() & six) | nine, ManyDlts() & (six | nine))
    )
    assert "when (S1 and S2) or S3 holds" in left
    assert "when S1 and (S2 or S3) holds" in right
    assert "S1: Four DLTs in all. A stop that rests on this is for toxicity. S2:" in left


def test_a_part_inside_another_is_described_in_words():
    @attrs.frozen
    class Outer(df.DecisionRule):
        """Asks another rule."""

        inner: df.DecisionRule = df.setting(df.Boin())
        times: int = 1

        def decide(self, look):
            return self.inner.decide(look)

    key = df.TargetKey(0.3)
    words = f"Asks another rule. Settings: times = 1. Its inner: {df.Boin().describe(key)}"
    assert Outer().describe(key) == words
