"""What can be checked of the deployment files without a container engine."""

import re
from pathlib import Path
from pkgutil import resolve_name

import yaml

from flows.settings import Settings, load_settings

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_every_secret_must_be_set_and_has_no_default():
    blank = set(re.findall(r"^(\w+)=$", (DEPLOY / ".env.example").read_text(), re.MULTILINE))
    required = set()
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|KEY|AUTH|CONNECTION_URL", name):
                (variable,) = re.findall(r"\$\{(\w+):\?", value)
                required.add(variable)
    assert required == blank


def test_the_flows_container_has_valid_settings(monkeypatch):
    for name, value in SERVICES["flows"]["environment"].items():
        if name.startswith("COSMIC_TOMO_"):
            monkeypatch.setenv(name, value)
    assert load_settings().scheduler in SERVICES["worker"]["command"]


def test_the_image_copies_what_exists_and_is_not_ignored():
    copied = re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    names = set(" ".join(copied).split())
    assert names == set(re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in names)


def test_prefect_yaml_names_the_flows_and_the_schedule_of_serve():
    daily, backfill = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    for deployment in (daily, backfill):
        assert resolve_name(deployment["entrypoint"]).name == f"cosmic-tomo-{deployment['name']}"
    assert daily["schedules"][0]["cron"] == Settings.model_fields["schedule"].default
