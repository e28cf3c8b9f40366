"""Where inputs come from and how patiently they are fetched. Imports nothing heavy."""

import os
from datetime import date
from typing import Annotated, Any
from urllib.parse import urlsplit

from platformdirs import user_cache_dir
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from tasks.credentials import redact, scheme
from tasks.inputs.missions import ALL, MISSIONS

_GPS_EPOCH = date(1980, 1, 6)


def for_day(template: str, day: date) -> str:
    """The address with `{year}`, `{yy}`, `{doy}` and the GPS `{week}` filled in."""
    week = (day - _GPS_EPOCH).days // 7
    return template.format(year=day.year, yy=f"{day:%y}", doy=f"{day:%j}", week=f"{week:04d}")


def _checked(address: str, schemes: tuple[str, ...]) -> str:
    if not address.strip():
        raise ValueError("the address is empty")
    if scheme(address) not in schemes:
        allowed = " or ".join(f"{name}://" if name else "a local path" for name in schemes)
        raise ValueError(f"{redact(address)} must be {allowed}")
    if not scheme(address):
        return address
    try:
        parts = urlsplit(address)
        valid = parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"{redact(address)} has no valid host and port; percent-encode a password's symbols")
    return scheme(address) + address[len(scheme(address)) :]


def _template(address: str) -> str:
    try:
        for_day(address, date.max)
    except (LookupError, ValueError, AttributeError):
        fields = "{year}, {yy}, {doy} and {week}"
        raise ValueError(f"{redact(address)} may hold only the fields {fields}") from None
    return _checked(address, ("https", "http", "ftp"))


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _missions(typed: Any) -> list[str]:
    """Each once and in one order, however they were listed."""
    listed = typed if isinstance(typed, list | tuple | set) else [] if typed is None else [typed]
    names = {name.strip().lower() for each in listed for name in str(each).split(",")}
    if not names <= {*MISSIONS, ALL}:
        raise ValueError(f"choose among {', '.join(MISSIONS)}, or {ALL}")
    return [name for name in MISSIONS if name in names or ALL in names]


_Path = Annotated[str, BeforeValidator(_as_text)]
_Source = Annotated[_Path, AfterValidator(lambda address: _checked(address, ("", "s3", "https", "http")))]
_Folder = Annotated[_Path, AfterValidator(lambda address: _checked(address, ("", "s3")))]
_Archive = Annotated[str, AfterValidator(_template)]
_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str | os.PathLike) else value)
# Pydantic would otherwise repeat a mistyped address, password and all.
_CONFIG = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)


class Archives(BaseModel):
    """The public archives' addresses. `{year}`, `{yy}`, `{doy}` and the GPS `{week}` stand for the day."""

    model_config = _CONFIG

    occultations: _Archive = Field(
        default="https://data.cosmic.ucar.edu/gnss-ro",
        description="CDAAC's folder of missions.",
    )
    tip: _Archive | None = Field(
        default=None,
        description="A day's TIP tarball or file. No public address is known.",
    )
    igs_maps: Annotated[list[_Archive], _ONE_OR_MORE] = Field(
        default=[
            "ftp://igs.ign.fr/pub/igs/products/ionosphere/{year}/{doy}",
            "ftp://gssc.esa.int/gnss/products/ionex/{year}/{doy}",
            "https://cddis.nasa.gov/archive/gnss/products/ionex/{year}/{doy}",
        ],
        description="Folders of a day's VTEC maps on the IGS mirrors, tried in this order.",
    )
    code_maps: Annotated[list[_Archive], _ONE_OR_MORE] = Field(
        default=["https://www.aiub.unibe.ch/download/CODE/{year}"],
        description="Folders of CODE's own VTEC maps. Rapid ones are also sought above a final /{year}.",
    )
    jpl_maps: Annotated[list[_Archive], _ONE_OR_MORE] = Field(
        default=["https://sideshow.jpl.nasa.gov/pub/iono_daily/IONEX_final/y{year}"],
        description="Folders of JPL's own final VTEC maps.",
    )
    esa_maps: Annotated[list[_Archive], _ONE_OR_MORE] = Field(
        default=["https://navigation-office.esa.int/products/gnss-products/{week}"],
        description="Folders of ESA's own VTEC maps.",
    )
    indices: Annotated[list[_Archive], _ONE_OR_MORE] = Field(
        default=[
            "https://celestrak.org/SpaceData/SW-All.csv",
            "https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_since_1932.txt",
        ],
        description="Tables of solar and geomagnetic indices, tried in this order.",
    )
    ionosondes: _Archive = Field(
        default="https://lgdc.uml.edu/fastchar/getbest",
        description="GIRO's service for scaled ionosonde characteristics.",
    )


class InputSettings(BaseModel):
    """The settings that find and fetch inputs."""

    model_config = _CONFIG

    source: Annotated[list[_Source], _ONE_OR_MORE] = Field(
        default=[],
        description="Folders, files, s3:// or http(s):// addresses of inputs. None: the public archives.",
    )
    ionosondes: Annotated[list[_Path], _ONE_OR_MORE] = Field(
        default=[],
        description="GIRO tables, folders of them, or URSI codes to fetch, which the analysis then fits.",
    )
    mission: Annotated[list[str], BeforeValidator(_missions)] = Field(
        default=[],
        description="The missions to fetch, or all. By default cosmic2 from 2019-10-01, and cosmic1 before.",
    )
    stream: str | None = Field(
        default=None,
        pattern=r"^\w+$",
        description="CDAAC's processing stream, such as repro2021. By default the best that has the day.",
    )
    cache: _Folder = Field(
        default_factory=lambda: user_cache_dir("cosmic-tomo"),
        description="Folder or s3:// address that keeps downloads. By default the user's cache folder.",
    )
    cache_limit_gb: float = Field(
        default=20.0, ge=0, description="Size of the cache, past which the least recently used files go."
    )
    recheck_days: int = Field(
        default=30, ge=0, description="For how many days after its date a tarball may still change."
    )
    timeout_s: float = Field(
        default=30.0, gt=0, le=86400, description="Seconds of silence after which a request has failed."
    )
    retries: int = Field(default=3, ge=0, description="Further attempts after a request fails.")
    retry_wait_s: float = Field(
        default=2.0, ge=0, description="Seconds before the first retry. Each further one waits twice as long."
    )
    mirror_rest_s: float = Field(
        default=900.0, ge=0, description="Seconds for which a mirror that failed is not asked again."
    )
    archives: Archives = Field(default=Archives(), description="The public archives' addresses.")

    @field_validator("stream")
    @classmethod
    def _of_some_mission(cls, stream: str | None, info: ValidationInfo) -> str | None:
        """Among several missions, a stream that none has would be ignored."""
        named = info.data.get("mission", [])
        known = {each for name in named for streams in MISSIONS[name].streams.values() for each in streams}
        if stream and len(named) > 1 and stream not in known:
            raise ValueError(f"with these missions it must be one of {', '.join(sorted(known))}")
        return stream
