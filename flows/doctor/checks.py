"""Checks of what the settings name, all run at once so that dead hosts cost one wait between them."""

import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tasks.credentials import without_credentials
from tomo_core.errors import CosmicTomoError


class Finding(NamedTuple):
    """What a check saw, and unless all is well, what to change. `script` is shown line by line."""

    state: Literal["ok", "warning", "failed", "unused"]
    text: str
    script: str = ""


@dataclass(frozen=True)
class Check:
    """`probe` may also fail by raising a CosmicTomoError, to whose message `advice` is added.

    Attributes:
        group: checks that share one stand in for each other, so one that fails is only a warning
            while another is ok, and then ends with `stand_in`.
        excuse: why a failure would not hinder a run, which makes it a warning too.
    """

    setting: str
    address: str
    probe: Callable[[], Finding]
    advice: str = ""
    group: str = ""
    excuse: str = ""
    stand_in: str = "Another address serves these data."


def foregone(setting: str, finding: Finding) -> Check:
    """A check with nothing to ask."""
    return Check(setting, "", lambda: finding)


def run_checks(checks: Sequence[Check], deadline_s: float) -> list[Finding]:
    """The findings, in order and without credentials. A probe that outlasts the deadline has failed."""
    pending = [_started(check) for check in checks]
    futures.wait(pending, timeout=deadline_s)
    findings = [
        future.result()
        if future.done()
        else _failed(check, f"{check.address}: no result in {deadline_s:g} s")
        for check, future in zip(checks, pending, strict=True)
    ]
    served = {check.group for check, found in zip(checks, findings, strict=True) if found.state == "ok"}
    return [_weighed(check, found, served) for check, found in zip(checks, findings, strict=True)]


def _started(check: Check) -> "futures.Future[Finding]":
    """Not in a pool, whose threads would hold up the exit for as long as a host is silent."""
    future: futures.Future[Finding] = futures.Future()

    def run() -> None:
        try:
            future.set_result(check.probe())
        except CosmicTomoError as error:
            future.set_result(_failed(check, str(error)))
        except Exception as error:  # One library's surprise must not cost the other findings.
            future.set_result(_failed(check, f"{check.address}: {type(error).__name__}: {error}"))

    threading.Thread(target=run, daemon=True).start()
    return future


def _failed(check: Check, cause: str) -> Finding:
    return Finding("failed", f"{cause.rstrip('.')}. {check.advice}")


def _weighed(check: Check, finding: Finding, served: set[str]) -> Finding:
    excuse = check.stand_in if check.group and check.group in served else check.excuse
    if finding.state == "failed" and excuse:
        finding = finding._replace(state="warning", text=f"{finding.text} {excuse}")
    text = " ".join(without_credentials(finding.text).split())
    return Finding(finding.state, text, without_credentials(finding.script))
