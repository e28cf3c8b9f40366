"""Every archive, source, output and service of the settings, checked."""

from datetime import date

from flows.doctor.archives import archive_checks
from flows.doctor.checks import Check, Finding, foregone, run_checks
from flows.doctor.services import service_checks
from flows.doctor.sources import cache_check, ionosonde_checks, source_checks
from flows.serving import catch_up_fault
from flows.settings import Settings
from flows.working_folder import clear_of_strays
from tomo_core.formats.files import OCCULTATION_KINDS, Kind

# Most checks end sooner by timeouts of their own. This, or a longer `timeout_s`, ends those of S3 and DNS.
_DEADLINE_S = 30.0


def diagnose(day: date | None, today: date, settings: Settings) -> list[tuple[str, Finding]]:
    """Each setting's name and finding. Without a day, the archives are asked for one that they have."""
    with clear_of_strays(settings) as anchored:
        checks = _checks(day, today, anchored)
        findings = run_checks(checks, max(_DEADLINE_S, settings.timeout_s))
    return [(check.setting, finding) for check, finding in zip(checks, findings, strict=True)]


def _checks(day: date | None, today: date, settings: Settings) -> list[Check]:
    fault = catch_up_fault(settings)
    return [
        *source_checks(day, today, settings),
        *ionosonde_checks(settings),
        *archive_checks(day, today, settings, list(OCCULTATION_KINDS) if settings.level1 else [Kind.IONPRF]),
        cache_check(settings),
        _output_check(settings),
        *service_checks(settings),
        *([foregone("catch_up_days", Finding("warning", fault))] if fault else []),
    ]


def _output_check(settings: Settings) -> Check:
    import tasks.store.snapshot  # noqa: F401  # Before the clock starts: it brings Zarr.

    output = settings.output

    def probe() -> Finding:
        output.check_writable()
        return Finding("ok", f"{output.url} can be written; days recorded: {len(output.days())}")

    is_remote = output.url.startswith("s3://")
    advice = "Check the bucket, AWS_ENDPOINT_URL and the keys." if is_remote else "Choose another with --out."
    return Check("out", output.url, probe, advice)
