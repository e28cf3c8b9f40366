"""The closing summaries."""

from collections.abc import Mapping, Sequence

from flows.cli.terminal import print_table, say
from tasks.wording import MAIN_COUNTS, Account, further_data, retrieval_rows, totals
from tomo_core.formats.files import Rejection

_MAX_REJECTED = 20


def print_account(title: str, account: Account, rest: str) -> None:
    """`rest` says where the rejected files are listed that are too many to print. Empty prints all."""
    say(f"{title}: {totals(account.counts)}.")
    say()
    rows = [(name, str(count), note) for name, count, note in retrieval_rows(account)]
    print_table(("Retrieval", "Profiles", ""), rows, numbers=[1])
    say()
    for line in further_data(account):
        say(line)
    for warning in account.warnings:
        say(f"Warning: {warning}")
    print_rejected(account.rejected, rest)


def print_rejected(rejected: Sequence[Rejection], rest: str) -> None:
    shown = rejected[:_MAX_REJECTED] if rest else rejected
    for each in shown:
        say(f"Rejected {each.name}: {each.reason}")
    if len(shown) < len(rejected):
        say(f"... and {len(rejected) - len(shown)} more: {rest}")


def print_opening(address: str, opener: str) -> None:
    say(f"Output: {address}")
    say(f"Open it with: import xarray; profiles = xarray.{opener}({address!r})")


def print_days(days: Sequence[tuple[str, str, Mapping[str, int], str]]) -> None:
    """A table from each day's name, state, counts and note."""
    rows = [
        (day, state, *(str(counts.get(name, "")) for name in MAIN_COUNTS), note)
        for day, state, counts, note in days
    ]
    print_table(
        ("Day", "State", *map(str.title, MAIN_COUNTS), ""), rows, numbers=range(2, 2 + len(MAIN_COUNTS))
    )
