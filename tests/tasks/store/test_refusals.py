from pathlib import Path

import pytest

from tasks.store import DayRecord, Output, StoreError
from tests.tasks.store.samples import AFTER, DAY, keys, profiles, sensitivities, write

CHANGES = {
    "the values of altitude differ": lambda d: d.assign_coords(altitude=d.altitude + 1),
    "has sizes": lambda d: d.isel(altitude=[0, 1]),
    "altitude has size 2, but 3": lambda d: d.drop_dims("altitude").assign(new=("altitude", [1.0, 2.0])),
    "density has type float64": lambda d: d.assign(density=d.density.astype("float64")),
    "density has units cm-3": lambda d: d.assign(density=d.density.assign_attrs(units="cm-3")),
    "density has dimensions": lambda d: d.assign(density=d.density.isel(altitude=0, drop=True)),
    "holds occultation C006.* twice": lambda d: d.isel(occultation=[0, 0]),
    "holds retrieval abel twice": lambda d: d.isel(retrieval=[0, 0]),
    "'nameless' holds no date": lambda d: d.assign_coords(occultation=["nameless"]),
    "needs the coordinate 'occultation'": lambda d: d.drop_vars("occultation"),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_dataset_that_does_not_fit_is_refused_before_any_store_is_written(output, message):
    write(output, DAY, profiles(keys(DAY, [0])))
    datasets = {
        "tip_sensitivity": sensitivities(AFTER),
        "profiles": CHANGES[message](profiles(keys(AFTER, [0]))),
    }
    with pytest.raises(StoreError, match=message):
        output.write_day(DayRecord(day=AFTER), datasets)
    assert output.days() == [DAY]
    assert not Path(output.url_of("tip_sensitivity")).exists()


def test_an_unknown_format_version_is_refused(output):
    write(output, DAY, profiles(keys(DAY, [0])))
    root = Path(output.url_of("profiles"), "zarr.json")
    root.write_text(root.read_text().replace('format_version": 2', 'format_version": 4'))
    for action in (output.check_writable, lambda: write(output, DAY, profiles(keys(DAY, [0])))):
        with pytest.raises(StoreError, match="format version 4"):
            action()


@pytest.mark.parametrize("name", ["thesis.txt", "zarr.json"])
def test_a_folder_that_is_not_our_store_is_left_alone(any_output, name):
    any_output.put(f"profiles.zarr/{name}", b"{}")
    with pytest.raises(StoreError, match="not a cosmic-tomo store"):
        write(any_output, DAY, profiles(keys(DAY, [0])))
    assert any_output.files.names("profiles.zarr") == [name]


def test_a_damaged_chunk_is_named(output):
    write(output, DAY, profiles(keys(DAY, [0])))
    Path(output.url_of("profiles"), "density/c/0/0/0").write_bytes(b"\0" * 40)
    with pytest.raises(StoreError, match=r"damaged chunk of .*density"):
        write(output, AFTER, profiles(keys(AFTER, [0])))


def test_an_output_that_cannot_be_written_is_found_early(tmp_path, s3_bucket):
    (tmp_path / "file").touch()
    for url, cause in [(tmp_path / "file" / "out", "Not a directory"), (f"{s3_bucket}-typo/out", "bucket")]:
        with pytest.raises(StoreError, match=f"Cannot write to .*{cause}"):
            Output(url).check_writable()


@pytest.mark.parametrize("url", ["https://me:secret@127.0.0.1/out", "s3://", "s3://me:secret@bucket/out"])
def test_other_urls_are_refused_without_showing_credentials(url):
    with pytest.raises(StoreError) as refusal:
        Output(url)
    assert "secret" not in str(refusal.value)


def test_put_stays_inside_the_folder(output):
    assert Path(output.put("reports/day.html", b"<p>")).read_bytes() == b"<p>"
    with pytest.raises(StoreError, match="not a path inside"):
        output.put("../day.html", b"")
