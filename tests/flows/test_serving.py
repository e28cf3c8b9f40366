import base64
import signal
import socket
from functools import partial
from pathlib import Path

import httpx
import pytest
import s3fs

from tests.archives import archives, free_port  # noqa: F401
from tests.flows import running
from tests.flows.running import ABEL, BIN, DAYS, OCCULTATIONS, assert_same_numbers
from tests.s3 import s3_bucket, s3_server  # noqa: F401

DAY = DAYS[0]
BAD_NAME = "ionPrf_C001.2006.258.00.01.G01_<img src=x>.nc"
# Each question costs the server work, which a run then has to wait for.
wait_for = partial(running.wait_for, pause_s=1)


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
def bucket(scheduler, s3_bucket, simulated):  # noqa: F811
    """Holds two days. The workers start first, so they have no keys to it."""
    s3 = s3fs.S3FileSystem(skip_instance_cache=True)
    s3.put(str(simulated / str(DAY)), f"{s3_bucket}/in/first", recursive=True)
    s3.pipe(f"{s3_bucket}/in/{BAD_NAME}", b"junk")
    (packed,) = (simulated / str(DAYS[2])).glob("ionPrf*")
    s3.pipe(f"{s3_bucket}/in/{packed.name}", packed.read_bytes())
    return s3_bucket


def test_served_deployments_from_s3_to_s3_on_a_separate_cluster(cluster_user, bucket, first_day_profiles):
    user, port, out = cluster_user, free_port(), f"{bucket}/out"
    # The workers have reported to another server before, which is gone.
    user.run("run", DAY, "--source", f"{bucket}/in", "--out", "earlier", *ABEL)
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
    assert bucket not in str([run["parameters"], api.deployments()])

    empty = api.run("daily", day=DAYS[1])
    assert empty["state_name"] == "Failed" and "No occultation files" in empty["state"]["message"]

    # The day comes from the time for which the run was scheduled, and not from today.
    catch_up = api.run("daily", scheduled="2006-09-19T06:00:00Z")
    assert (catch_up["name"], catch_up["state_name"]) == ("catch-up 2006-09-19", "Completed")
    assert catch_up["state"]["message"] == "1 done, 1 missing, 1 skipped"
    assert str(DAYS[2]) in [each["name"] for each in api.find("flow_runs")]
    assert user.open(out=out).sizes["occultation"] == 2 * OCCULTATIONS

    backfill = api.run("backfill", first=DAYS[2], last=DAYS[2])
    assert (backfill["name"], backfill["state"]["message"]) == (f"{DAYS[2]} to {DAYS[2]}", "1 skipped")

    serve.popen.send_signal(signal.SIGTERM)
    serve.popen.wait(120)
    assert not serve.family() and not (user.home / ".prefect").exists()


def assert_shown_in_the_ui(api, run):
    def steps():
        return {each["name"].split("-")[0] for each in api.of_run("task_runs", run)}

    wait_for(lambda: steps() >= {"fetch", "read", "analysis", "retrieve", "write", "publish"}, "the steps")
    wait_for(lambda: "Retrieved the profiles" in str(api.of_run("logs", run)), "the workers' logs")
    shown = {each["key"] or each["type"]: each["data"] for each in api.of_run("artifacts", run)}
    assert shown["progress"] == 100
    assert f"{OCCULTATIONS} inverted" in shown[f"summary-{DAY}"]
    assert f"/out/reports/{DAY}.html`" in shown[f"summary-{DAY}"]
    assert f"`{BAD_NAME}`" in shown[f"rejected-{DAY}"]
    assert "| `C00" in shown[f"tip-sensitivity-{DAY}"]
    image = shown["tip-sensitivity-series"].removeprefix("data:image/svg+xml;base64,")
    assert b">C00" in base64.b64decode(image)


def test_prefect_deploy_takes_the_schedule_over_from_serve(user, archives):  # noqa: F811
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

    port = free_port()
    user.variables["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
    user.variables["COSMIC_TOMO_ARCHIVES"] = archives.settings().archives.model_dump_json()
    server = user.spawn(BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    api = Api(port)
    wait_for(lambda: is_listening(port) or server.popen.poll(), "the server")
    api.ask("POST", "/work_pools/", {"name": "cosmic-tomo", "type": "process"})

    serve_until(lambda: None)
    assert "cosmic-tomo-daily/daily is paused" in user.run("doctor", status=1).stdout
    deploy()
    assert not daily()["paused"] and [each["active"] for each in daily()["schedules"]] == [True]
    wait_for(lambda: "cosmic-tomo" in [run["work_pool_name"] for run in api.find("flow_runs")], "a run")

    serve_until(deploy)
    assert not daily()["paused"] and daily()["work_pool_name"] == "cosmic-tomo"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_port_in_use_is_named(user):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} cannot be used" in user.run("serve", "--port", port, status=1).stderr


def test_a_bad_schedule_is_bad_usage(user):
    run = user.run("serve", "--port", free_port(), "--schedule", "daily", status=2)
    assert "`schedule`" in run.stderr and not run.family()
