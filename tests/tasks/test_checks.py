import threading

from flows.doctor.checks import Check, Finding, run_checks


def test_a_check_that_hangs_or_crashes_costs_only_itself():
    released = threading.Event()
    checks = [
        Check("out", "s3://bucket", released.wait, "Check it."),
        Check("cache", "there", lambda: 1 / 0),
        Check("port", "1", lambda: Finding("ok", "free")),
    ]
    findings = run_checks(checks, deadline_s=1)
    released.set()
    assert [each[:2] for each in findings] == [
        ("failed", "s3://bucket: no result in 1 s. Check it."),
        ("failed", "there: ZeroDivisionError: division by zero."),
        ("ok", "free"),
    ]
