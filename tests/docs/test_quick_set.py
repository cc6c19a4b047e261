"""The quick set in tests/quick.txt names tests that exist, from every folder of tests."""

from support import ROOT

ENTRIES = [line.partition("::") for line in (ROOT / "tests" / "quick.txt").read_text().splitlines()]


def test_every_entry_exists():
    for path, _, test in ENTRIES:
        assert (ROOT / path).exists(), path
        if test:
            assert f"def {test.partition('[')[0]}(" in (ROOT / path).read_text(encoding="utf-8")


def test_every_folder_of_tests_has_an_entry():
    folders = {path.relative_to(ROOT).parts[1] for path in ROOT.glob("tests/*/**/test_*.py")}
    assert folders == {path.split("/")[1] for path, _, _ in ENTRIES}
