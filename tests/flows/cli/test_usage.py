import pytest

from tests.flows.running import DAYS, without


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_needs_nothing_heavy(user, arguments):
    prelude = without("numpy", "prefect", "pydantic_settings", "tomo_core.options")
    assert "cosmic-tomo" in user.run(*arguments, prelude=prelude).stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "2006-02-30"], 2, "'2006-02-30' is not a day"),
        (["backfill", DAYS[1], DAYS[0]], 2, "before the first"),
        (["run", DAYS[0], "--retrievals", "able"], 2, "unknown retrieval able"),
        (["run", DAYS[0], "--source", "."], 1, "No occultation files of 2006-09-15"),
        (["backfill", DAYS[0], DAYS[2], "--source", "absent"], 1, "A source does not exist"),
        (["simulate", DAYS[0], "--out", "s3://bucket"], 2, "local folder"),
    ],
)
def test_a_mistake_gets_one_line_and_starts_nothing(user, arguments, status, message):
    run = user.run(*arguments, status=status, prelude=without("prefect", "distributed"))
    (line,) = run.stderr.splitlines()
    assert message in line and not run.stdout and not list(user.folder.iterdir())


def test_an_output_that_cannot_be_written_is_found_before_any_work(user, simulated):
    (user.folder / "file").touch()
    run = user.run(
        "run", DAYS[0], "--source", simulated, "--out", "file/x", status=1, prelude=without("prefect")
    )
    assert run.stderr.startswith("Error: Cannot ")
