from datetime import date

from tasks.store import DayRecord, Output


def test_the_demo_keeps_simulated_data_out_of_real_results(user):
    Output(user.folder / "real").write_day(DayRecord(day=date(2015, 1, 1)), {})
    assert "holds other results" in user.run("demo", "--out", "real", status=2).stderr


def test_simulate_writes_the_files_that_were_asked_for(user):
    run = user.run(
        "simulate", "2008.100", "--out", "day", "--occultations", "3", "--level1", "1", "--seed", "4"
    )
    assert "Simulated 3 occultations of 2008-04-09" in run.stdout
    products = {path.name.split("_")[0] for path in (user.folder / "day").iterdir()}
    assert products >= {"ionPrf", "podTec", "ionPhs", "truth"}
