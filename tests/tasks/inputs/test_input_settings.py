import subprocess
import sys

import pytest
from pydantic import ValidationError

from tasks.credentials import redact
from tasks.inputs import Archives, InputSettings


def test_importing_the_settings_loads_nothing_heavy():
    code = "import sys; from tasks.inputs import InputSettings; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "httpx", "fsspec", "botocore", "prefect", "tenacity"} & set(loaded.split())


def test_every_setting_is_described():
    assert all(
        field.description for model in (InputSettings, Archives) for field in model.model_fields.values()
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source": "gs://ada:secret@bucket"}, "must be a local path or s3://"),
        ({"source": "https://ada:sec/secret@host.example/"}, "percent-encode"),
        ({"source": ""}, "empty"),
        ({"cache": "https://host.example"}, "must be a local path or s3://"),
        ({"archives": {"tip": "https://host.example/{month}"}}, "may hold only the fields"),
    ],
)
def test_a_bad_address_is_refused_without_its_password(changes, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        InputSettings(**changes)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("https://ada:p@ss@host.example:8/a?token=1", "https://host.example:8/a"),
        ("https://token@host.example/a", "https://host.example/a"),
        ("https://host.example:8/ada@lab/a", "https://host.example:8/ada@lab/a"),
        ("s3://bucket/ada@lab", "s3://bucket/ada@lab"),
        ("/data/what?/ada@lab", "/data/what?/ada@lab"),
    ],
)
def test_redact(address, shown):
    assert redact(address) == shown
