import json

import pytest

from streamseg.cli.main import COMMANDS
from tests.support.programs import cli
from tests.support.streams import home, write_csv

READINGS, TRUTH = home(3000)


@pytest.fixture
def files(tmp_path):
    readings = write_csv(tmp_path / "home.csv", "timestamp,power", READINGS)
    return readings, "--labels", write_csv(tmp_path / "labels.csv", "timestamp", zip(TRUTH))


def output(*args, **options):
    return json.loads(cli(*args, "--json", **options).stdout)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    assert f"usage: streamseg {command}" in cli(command, "--help").stdout


def test_segment_reads_standard_input_and_reports_dropped_times():
    done = cli("segment", "-", "--smooth", 0, stdin="timestamp,power\n0,5\n2,5\n2,5\n4,90\n6,90\n")
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert [event["type"] for event in events] == ["steady", "transition", "steady"]
    assert "1 repeated" in done.stderr


def test_tune_improves_repeats_by_seed_and_writes_what_params_reads(files, tmp_path):
    (poor := tmp_path / "poor.json").write_text('{"epsilon": 5000, "delta": 5000}')
    options = ["--trials", 25, "--params", poor, "--alpha", 0.5, "--out", tmp_path / "p.json"]
    result = output("tune", *files, *options)
    assert result["before"]["event_f1"] == 0 < 0.9 < result["after"]["event_f1"]
    assert output("tune", *files, *options) == result
    assert output("evaluate", *files, "--params", tmp_path / "p.json") == result["after"]


def test_tune_prints_before_and_after_and_the_front(files):
    text = cli("tune", *files, "--trials", 15, "--smooth", 0, "--paper-bounds", "--pareto").stdout
    assert all(words in text for words in ("before: ", "smooth 0 s", "Pareto front"))


def test_tau_widens_the_match(files, tmp_path):
    late = write_csv(tmp_path / "late.csv", "start,end", [(t + 12, t + 14) for t in TRUTH])
    scores = [output("evaluate", files[0], "--labels", late, "--tau", tau) for tau in (3, 9)]
    assert scores[0]["event_f1"] < 0.1 < 0.9 < scores[1]["event_f1"]


@pytest.mark.parametrize(
    ("times_s", "words"),
    [
        ([], "no labels"),
        ([TRUTH[0] + 7200], "time zone"),
        ([t + 3600 for t in TRUTH], "1 h earlier"),
    ],
)
def test_missing_or_misplaced_labels_are_explained(files, tmp_path, times_s, words):
    labels = write_csv(tmp_path / "wrong.csv", "timestamp", zip(times_s))
    assert words in cli("tune", files[0], "--labels", labels, status=1).stderr


@pytest.mark.parametrize("text", ["[1]", "{", '{"delta": "big"}', '{"epsilon": 1, "smoth": 2}'])
def test_a_bad_parameter_file_is_named(files, tmp_path, text):
    (bad := tmp_path / "bad.json").write_text(text)
    assert "bad.json" in cli("segment", files[0], "--params", bad, status=1).stderr


def test_tune_and_evaluate_give_the_same_scores(files, tmp_path):
    result = output("tune", *files, "--trials", 12, "--out", tmp_path / "p.json")
    assert output("evaluate", *files, "--params", tmp_path / "p.json") == result["after"]


def test_tune_aligns_late_labels_and_evaluate_only_when_asked(files, tmp_path):
    late = write_csv(tmp_path / "late.csv", "timestamp", [[t + 12] for t in TRUTH])
    given = (files[0], "--labels", late)
    done = cli("tune", *given, "--trials", 12, "--json")
    before = json.loads(done.stdout)["before"]
    assert "12 s late" in done.stderr
    assert before == output("evaluate", *given, "--align")
    as_given = output("tune", *given, "--trials", 1, "--no-align")["before"]
    assert as_given == output("evaluate", *given)
    assert as_given["event_f1"] < 0.1 < 0.9 < before["event_f1"]


def test_a_file_with_no_transitions_can_be_evaluated(files, tmp_path):
    none = write_csv(tmp_path / "none.csv", "timestamp", [])
    assert output("evaluate", files[0], "--labels", none)["labels"] == 0
