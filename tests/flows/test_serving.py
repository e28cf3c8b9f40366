import base64
import json
import signal
import socket
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path

import httpx
import psutil
import pytest
import s3fs
from distributed import Client

from tasks.store import DayRecord, Output
from tests.archives import archives, free_port  # noqa: F401
from tests.flows import running
from tests.flows.running import ABEL, BIN, DAYS, OCCULTATIONS, User, assert_same_numbers, has_prefect
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tomo_core.day.folders import open_file

DAY = DAYS[0]
BAD_NAME = "ionPrf_C001.2006.258.00.01.G01_<img src=x>.nc"
# Each question costs the server work, which a run then has to wait for.
wait_for = partial(running.wait_for, pause_s=0.5)


class Api:
    def __init__(self, port):
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", timeout=120, trust_env=False)

    def ask(self, method, address, body=None):
        """Prefect answers 503 while its SQLite is busy, and its own clients then ask again."""

        def answer():
            response = self.client.request(method, address, json=body)
            return response.status_code != httpx.codes.SERVICE_UNAVAILABLE and response

        return wait_for(answer, address).raise_for_status().json()

    def find(self, kind, **filters):
        return self.ask("POST", f"/{kind}/filter", filters)

    def of_run(self, kind, run):
        return self.find(kind, **{kind: {"flow_run_id": {"any_": [run["id"]]}}})

    def deployments(self):
        return {each["name"]: each for each in self.find("deployments")}

    def run(self, deployment, scheduled=None, **parameters):
        """Trigger a deployment, and give its run once that has ended."""
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled}}
        address = f"/deployments/{self.deployments()[deployment]['id']}/create_flow_run"
        request = {"parameters": {name: str(value) for name, value in parameters.items()}}
        run = self.ask("POST", address, request | ({"state": state} if scheduled else {}))

        def ended():
            now = self.ask("GET", f"/flow_runs/{run['id']}")
            return now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and now

        return wait_for(ended, f"the run of {deployment}")


@pytest.fixture
def separate_cluster(tmp_path):
    """A `dask scheduler` and a `dask worker`, each in its own folder, without S3 keys."""
    head, node = User(tmp_path / "head"), User(tmp_path / "node")
    try:
        note, local = head.folder / "scheduler.json", ("--host", "127.0.0.1", "--no-dashboard")
        local += ("--dashboard-address", "127.0.0.1:0", "--scheduler-file", note)
        head.spawn(BIN / "dask", "scheduler", "--port", "0", *local)
        node.shadow_our_packages()
        node.spawn(BIN / "dask", "worker", "--nthreads", "1", *local).wait_until_it_says("Registered to")
        yield json.loads(note.read_text())["address"]
    finally:
        head.close()
        node.close()


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """Of a `prefect server start`."""
    host, port = User(tmp_path_factory.mktemp("host")), free_port()
    try:
        server = host.spawn(
            BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"
        )
        wait_for(lambda: is_listening(port) or server.popen.poll(), "the server")
        yield Api(port)
    finally:
        host.close()


@pytest.fixture
def client_of_own_server(forked_user, api, scheduler):
    address = str(api.client.base_url).rstrip("/")
    forked_user.variables |= {"PREFECT_API_URL": address, "COSMIC_TOMO_SCHEDULER": scheduler}
    return forked_user


@pytest.fixture
def bucket(separate_cluster, s3_bucket, simulated):  # noqa: F811
    """Holds two days. The workers start first, so they have no keys to it."""
    s3 = s3fs.S3FileSystem(skip_instance_cache=True)
    s3.put(str(simulated / str(DAY)), f"{s3_bucket}/in/first", recursive=True)
    s3.pipe(f"{s3_bucket}/in/{BAD_NAME}", b"junk")
    (packed,) = (simulated / str(DAYS[2])).glob("ionPrf*")
    s3.pipe(f"{s3_bucket}/in/{packed.name}", packed.read_bytes())
    return s3_bucket


def test_served_deployments_from_s3_to_s3_on_a_separate_cluster(
    user, separate_cluster, bucket, first_day_profiles
):
    port, out = free_port(), f"{bucket}/out"
    user.variables["COSMIC_TOMO_SCHEDULER"] = separate_cluster
    user.shadow_our_packages()
    (user.folder / "settings.toml").write_text(f'out = "{out}"\ncatch_up_days = 2\nschedule = "0 0 29 2 *"')
    serve = user.start("serve", "--source", f"{bucket}/in", "--port", port, "--config", "settings.toml")
    serve.wait_until_it_says(f"Prefect UI: http://127.0.0.1:{port}/v2/")
    api = Api(port)
    wait_for(lambda: len(api.deployments()) == 2, "the deployments")
    assert api.deployments()["daily"]["schedules"][0]["schedule"]["cron"] == "0 0 29 2 *"
    assert "<html" in api.client.get(f"http://127.0.0.1:{port}/v2/").text

    run = api.run("daily", day=DAY)
    assert (run["name"], run["state_name"]) == (str(DAY), "Completed"), run["state"]["message"]
    assert_same_numbers(user.open(out=out), first_day_profiles)
    assert_shown_in_the_ui(api, run)
    with Client(separate_cluster) as client:
        assert not any(client.run(has_prefect).values()) and not client.run_on_scheduler(has_prefect)
    assert bucket not in str([run["parameters"], api.deployments()])

    serve.popen.send_signal(signal.SIGTERM)
    serve.popen.wait(120)
    assert not serve.family() and not (user.home / ".prefect").exists()

    # The rest needs neither every retrieval nor an output on S3, which are slow.
    options = ("--source", f"{bucket}/in", "--out", "local", *ABEL)
    user.forked = True
    user.run("backfill", DAY, DAY, *options)
    user.variables["PREFECT_SERVER_API_AUTH_STRING"] = "me:secret"
    again = user.start("serve", *options, "--port", port, "--config", "settings.toml")
    again.wait_until_it_says("Serving")
    assert api.client.post("/flows/filter").status_code == httpx.codes.UNAUTHORIZED
    api.client.auth = ("me", "secret")
    del user.variables["PREFECT_SERVER_API_AUTH_STRING"]
    wait_for(lambda: not api.deployments()["daily"]["paused"], "the schedule to resume")

    # The backfill has left its history, and a run reports here.
    assert f"Prefect UI: http://127.0.0.1:{port}/v2/" in user.run("run", DAY, *options).stderr
    _, backfilled, rerun = [
        each for each in api.find("flow_runs", sort="START_TIME_ASC") if each["name"] == str(DAY)
    ]
    assert (backfilled["state_name"], rerun["state_name"]) == ("Completed", "Skipped")
    tasks = {each["name"].split("-")[0]: each["state_name"] for each in api.of_run("task_runs", backfilled)}
    assert tasks["publish"] == "Completed" and set(tasks.values()) == {"Completed"}

    idle = set(again.family())
    empty = api.run("daily", day=DAYS[1])
    assert empty["state_name"] == "Failed" and "No occultation files" in empty["state"]["message"]

    # The day comes from the time for which the run was scheduled, and not from today.
    catch_up = api.run("daily", scheduled="2006-09-19T06:00:00Z")
    assert (catch_up["name"], catch_up["state_name"]) == ("catch-up 2006-09-19", "Completed")
    assert catch_up["state"]["message"] == "1 done, 1 missing, 1 skipped"
    assert str(DAYS[2]) in [each["name"] for each in api.find("flow_runs")]
    days = {each["key"]: each["data"] for each in api.of_run("artifacts", catch_up)}["days"]
    assert f"| `{DAYS[1]}` | `missing` |" in days
    assert user.open(out="local").sizes["occultation"] == 2 * OCCULTATIONS

    backfill = api.run("backfill", first=DAYS[2], last=DAYS[2])
    assert (backfill["name"], backfill["state"]["message"]) == (f"{DAYS[2]} to {DAYS[2]}", "1 skipped")

    # A run's process outlasts its last state, and Prefect would log there that its connection is cut.
    wait_for(lambda: all(map(is_no_run, set(again.family()) - idle)), "the runs' processes to end")
    before = again.stderr
    again.child("server").kill()
    assert again.popen.wait(120) == 1
    assert again.stderr.splitlines()[-1].startswith("Error: The Prefect server died")
    assert "Traceback" not in again.stderr.removeprefix(before)
    wait_for(lambda: not again.family(), "its runs to end")
    assert not list(user.temporary.glob("cosmic-tomo-*"))


def is_no_run(process):
    with suppress(psutil.NoSuchProcess):
        return "resource_tracker" in " ".join(process.cmdline())
    return True


def assert_shown_in_the_ui(api, run):
    def tasks():
        return {each["id"]: each["name"].split("-")[0] for each in api.of_run("task_runs", run)}

    def retrieved():
        """By task, how many occultations its worker has logged."""
        logs = ((each["task_run_id"], each["message"]) for each in api.of_run("logs", run))
        return {
            task: int(text.split()[4]) for task, text in logs if text.startswith("Retrieved the profiles")
        }

    steps = {"fetch", "read", "ancillary", "analysis", "layers", "retrieve", "write", "report", "publish"}
    steps |= {"calibration", "join", "encode", "page"}
    wait_for(lambda: set(tasks().values()) == steps, "the steps")
    wait_for(lambda: sum(retrieved().values()) == OCCULTATIONS, "the workers' logs")
    assert len(retrieved()) > 1 and {tasks()[task] for task in retrieved()} == {"retrieve"}
    shown = {each["key"] or each["type"]: each["data"] for each in api.of_run("artifacts", run)}
    assert shown["progress"] == 100
    assert f"{OCCULTATIONS} inverted" in shown[f"summary-{DAY}"]
    assert f"/out/reports/{DAY}.html`" in shown[f"summary-{DAY}"]
    assert f"`{BAD_NAME}`" in shown[f"rejected-{DAY}"]
    assert "| `C00" in shown[f"tip-sensitivity-{DAY}"]
    image = shown["tip-sensitivity-series"].removeprefix("data:image/svg+xml;base64,")
    assert b">C00" in base64.b64decode(image)


def test_prefect_deploy_takes_the_schedule_over_from_serve(client_of_own_server, api, archives):  # noqa: F811
    user = client_of_own_server

    def serve_until(change):
        serve = user.start("serve", "--schedule", "0 0 29 2 *")
        wait_for(lambda: daily() and not (daily()["paused"] or daily()["work_pool_name"]), "serve")
        change()
        serve.popen.send_signal(signal.SIGTERM)
        serve.popen.wait(120)

    def daily():
        return api.deployments().get("daily")

    def deploy():
        plan = Path(__file__).parents[2] / "deploy" / "prefect.yaml"
        user.spawn(BIN / "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", plan).ends_with(0)

    user.variables["COSMIC_TOMO_ARCHIVES"] = archives.settings().archives.model_dump_json()
    api.ask("POST", "/work_pools/", {"name": "cosmic-tomo", "type": "process"})

    serve_until(lambda: None)
    assert "cosmic-tomo-daily/daily is paused" in user.run("doctor", status=1).stdout
    deploy()
    assert not daily()["paused"] and [each["active"] for each in daily()["schedules"]] == [True]
    wait_for(lambda: "cosmic-tomo" in [run["work_pool_name"] for run in api.find("flow_runs")], "a run")

    serve_until(deploy)
    assert not daily()["paused"] and daily()["work_pool_name"] == "cosmic-tomo"


def test_a_thin_day_is_marked_and_what_it_has_lost_stays_until_it_is_replaced(
    client_of_own_server, api, simulated
):
    user, source = client_of_own_server, client_of_own_server.folder / "in"
    output, day = Output(user.folder / "output"), DAYS[1]
    for back in (2, 3, 4):
        output.write_day(DayRecord(day=day - timedelta(back), counts={"inverted": 100}), {})
    source.mkdir()
    for each in DAYS[1:]:
        for file in list(open_file(next((simulated / str(each)).glob("ionPrf*"))))[:3]:
            (source / file.name.rpartition("/")[2]).write_bytes(file.content)

    first = user.run("run", day, "--source", source, *ABEL)

    reason = "3 occultations inverted, against 100 on recent days"
    assert f"Unusual: {reason}" in first.stdout
    assert [run["state_name"] for run in api.find("flow_runs") if run["name"] == str(day)] == ["Unusual"]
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


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_port_in_use_is_named(forked_user):
    user = forked_user
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in user.run("serve", "--port", port, status=1).stderr


def test_a_bad_schedule_is_bad_usage(forked_user):
    run = forked_user.run("serve", "--port", free_port(), "--schedule", "daily", status=2)
    assert "`schedule`" in run.stderr and not run.family()
