import pytest

from tasks.store import Output
from tests.s3 import s3_bucket, s3_server  # noqa: F401


@pytest.fixture
def output(tmp_path):
    return Output(tmp_path / "out")


@pytest.fixture
def s3_output(request):
    return Output(request.getfixturevalue("s3_bucket") + "/out")


@pytest.fixture(params=["output", "s3_output"])
def any_output(request):
    return request.getfixturevalue(request.param)
