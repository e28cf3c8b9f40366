import pytest
import xarray as xr

from flows.cli.targets import check_target, replacing
from flows.failures import UsageError
from tests.flows.running import ABEL, OCCULTATIONS, assert_same_numbers, without
from tomo_core.day.folders import open_file
from tomo_core.day.local_files import invert_files
from tomo_core.errors import CosmicTomoError
from tomo_core.options import Options


def test_files_become_one_netcdf_without_prefect_or_dask(user, simulated):
    (user.folder / "empty.nc").touch()
    files = [*simulated.glob("*/ionPrf*"), "empty.nc", "absent.nc"]
    for _ in range(2):  # The second run replaces the first one's file.
        run = user.run(
            "invert", *files, "--output", "new/x.nc", *ABEL, prelude=without("prefect", "distributed")
        )
    expected = invert_files(files[:3], Options(retrievals="abel")).datasets["profiles"]
    assert_same_numbers(xr.load_dataset(user.folder / "new" / "x.nc"), expected)
    assert f"{3 * OCCULTATIONS} inverted" in run.stdout
    assert "Rejected empty.nc: the file is empty" in run.stdout and "Rejected absent.nc" in run.stdout


def test_nothing_usable_is_a_failure_that_keeps_the_earlier_file(user):
    (user.folder / "x.nc").write_text("earlier")
    assert "No usable occultation" in user.run("invert", "absent.nc", "--output", "x.nc", status=1).stderr
    assert (user.folder / "x.nc").read_text() == "earlier"


def test_an_input_is_never_the_output(simulated, tmp_path):
    damaged, link, renamed = tmp_path / "damaged.nc", tmp_path / "link.nc", tmp_path / "renamed.nc"
    damaged.write_text("junk")
    link.symlink_to(damaged)
    renamed.write_bytes(next(open_file(next(simulated.glob("*/ionPrf*")))).content)
    for target in (damaged, link, renamed):
        with pytest.raises(UsageError, match="is an input"):
            check_target(target, [damaged])


def test_a_failed_write_leaves_the_earlier_file_and_no_other(tmp_path):
    target = tmp_path / "x.nc"
    target.write_text("earlier")
    with pytest.raises(CosmicTomoError, match="Cannot write"), replacing(target) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
