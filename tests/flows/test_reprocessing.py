from datetime import timedelta

import httpx

from tasks.store import DayRecord, Output
from tests.archives import free_port
from tests.flows.running import ABEL, BIN, DAYS, wait_for
from tests.flows.test_serving import Api
from tomo_core.day.folders import open_file


def is_up(api):
    try:
        return api.client.get("/health").is_success
    except httpx.TransportError:
        return False


def test_a_thin_day_is_marked_and_what_it_has_lost_stays_until_it_is_replaced(cluster_user, simulated):
    user, port, source = cluster_user, free_port(), cluster_user.folder / "in"
    user.spawn(BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    user.variables["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
    api, output, day = Api(port), Output(user.folder / "output"), DAYS[1]
    for back in (2, 3, 4):
        output.write_day(DayRecord(day=day - timedelta(back), counts={"inverted": 100}), {})
    source.mkdir()
    for each in DAYS[1:]:
        for file in list(open_file(next((simulated / str(each)).glob("ionPrf*"))))[:3]:
            (source / file.name.rpartition("/")[2]).write_bytes(file.content)
    wait_for(lambda: is_up(api), "the server")

    first = user.run("run", day, "--source", source, *ABEL)

    reason = "3 occultations inverted, against 100 on recent days"
    assert f"Unusual: {reason}" in first.stdout
    assert [run["state_name"] for run in api.find("flow_runs")] == ["Unusual"]
    named = {"event": {"name": ["cosmic-tomo.day.unusual"]}}
    (event,) = wait_for(lambda: api.find("events", filter=named)["events"], "the event")
    assert (event["payload"]["day"], event["payload"]["reasons"]) == (str(day), [reason])

    withdrawn = min(source.iterdir())
    assert withdrawn.name in user.open().source_file
    withdrawn.unlink()
    arguments = ("backfill", day, DAYS[2], "--source", source, *ABEL)
    assert "Left from an earlier run: 1 row of profiles" in user.run(*arguments).stdout
    assert "1 done, 1 skipped" in user.run(*arguments, "--replace", "--no-force").stdout
    assert sorted(user.open().source_file.values) == sorted(path.name for path in source.iterdir())
