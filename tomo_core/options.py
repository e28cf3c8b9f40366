"""The settings that change a result."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from tomo_core.retrieval_names import RETRIEVAL_NAMES, RetrievalName, chosen_names

Topside = Literal["none", "climatology", "exponential"]
PhaseCombination = Literal["difference", "clock_free"]


class TipVariables(BaseModel):
    """The names in TIP files, where they are none of the usual ones."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    time: str | None = Field(None, description="The variable or column that holds the time.")
    latitude: str | None = Field(None, description="The one that holds the geodetic latitude.")
    longitude: str | None = Field(None, description="The one that holds the longitude.")
    altitude: str | None = Field(None, description="The one that holds the satellite's altitude.")
    counts: str | None = Field(None, description="The one that holds the counts of each sample.")
    count_rate: str | None = Field(None, description="The one that holds counts per second.")
    radiance: str | None = Field(None, description="The one that holds the radiance in rayleighs.")
    sensitivity: str | None = Field(None, description="The one that holds the radiance's counts/s/R.")
    integration_time: str | None = Field(None, description="The one that holds the seconds of each sample.")


class TipOptions(BaseModel):
    """Reading and screening the photometer's data."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    variables: TipVariables = Field(TipVariables(), description="The names in TIP files.")
    time_units: str | None = Field(
        None, description='What numeric times mean: "gps", or such as "seconds since 2006-09-15".'
    )
    radiance_sensitivity: float | None = Field(
        None, gt=0, description="The counts/s/R that a file's radiance was made with, if it does not say."
    )
    assimilate: bool = Field(True, description="Fit the day's analysis to the counts too.")
    min_solar_zenith: float = Field(
        105, ge=90, le=180, description="Night begins at this solar zenith angle, in degrees."
    )
    moonlit: Literal["check", "drop", "keep"] = Field(
        "check", description="Moonlit samples: check drops those that scatter more than photon noise."
    )
    max_magnetic_latitude: float | None = Field(
        None, gt=0, le=90, description="Degrees beyond which samples count as aurora. Default: from Ap."
    )
    south_atlantic: Literal["drop", "keep"] = Field(
        "drop", description="Samples in the South Atlantic Anomaly, where particles strike the detector."
    )
    max_distance: float = Field(
        20, gt=0, le=30, description="The degrees within which TIP must pass an occultation's tangent point."
    )


class TomographyOptions(BaseModel):
    """The joint fit of TIP counts and TEC."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    algorithm: Literal["guided", "dymond2009"] = Field(
        "guided", description="guided builds on the day's analysis; dymond2009 is that paper's algorithm."
    )
    smoothing: float = Field(
        0, ge=0, le=1e12, description="The Tikhonov weight on the curvature of NmF2 along magnetic latitude."
    )
    neutralization: bool | None = Field(
        None, description="Model the glow of O+/O- neutralization. Default: on, but off for dymond2009."
    )
    scattering: bool | None = Field(
        None, description="Model scattering by O and absorption by O2. Default: on, but off for dymond2009."
    )
    recombination_rate: float = Field(
        7.5e-13, ge=1e-13, le=1e-11, description="The rate coefficient of the 135.6 nm emission, in cm^3/s."
    )

    @property
    def is_guided(self) -> bool:
        return self.algorithm == "guided"

    @property
    def with_neutralization(self) -> bool:
        return self.is_guided if self.neutralization is None else self.neutralization

    @property
    def with_scattering(self) -> bool:
        return self.is_guided if self.scattering is None else self.scattering

    @property
    def for_analysis(self) -> "TomographyOptions":
        """The analysis has the default's physics, whichever algorithm fits single passes."""
        return self.model_copy(update={"algorithm": "guided"})


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    retrievals: tuple[RetrievalName, ...] | None = Field(
        None, description="The retrievals to run; abel always runs. Default: all that the inputs allow."
    )
    f107: float | None = Field(
        None, ge=50, le=400, description="The solar flux F10.7 in sfu, for days without a table of indices."
    )
    topside: Topside = Field(
        "exponential",
        description="What lies above the orbit, for bending angles and for TEC with too short a far side.",
    )
    phase_combination: PhaseCombination = Field(
        "difference",
        description="How ionPhs phases give TEC: their difference, or clock_free if they hold no clocks.",
    )
    neighbours: bool = Field(
        True, description="Fit the analysis to the occultations of the day before and the day after too."
    )
    absolute_tec: bool = Field(
        True, description="Fit the analysis to the upward rays of podTec and podTc2 files too."
    )
    tip: TipOptions = Field(TipOptions(), description="Reading and screening the photometer's data.")
    tomography: TomographyOptions = Field(TomographyOptions(), description="The fit of TIP counts and TEC.")

    @field_validator("retrievals", mode="before")
    @classmethod
    def _known_names_in_order(cls, value: Any) -> Any:
        if value is None:
            return None
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set):
            return value
        return chosen_names([*map(str, names), "abel"], RETRIEVAL_NAMES, "retrieval")

    @property
    def wanted(self) -> tuple[RetrievalName, ...]:
        return self.retrievals or RETRIEVAL_NAMES

    @property
    def is_abel_only(self) -> bool:
        """Then the day needs no other input and no model."""
        return self.wanted == ("abel",)

    @property
    def wants_tip(self) -> bool:
        return "tomography" in self.wanted or (self.tip.assimilate and not self.is_abel_only)
