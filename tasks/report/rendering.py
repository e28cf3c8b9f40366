"""What the pages share. Every value is escaped, since much of the text comes from input files."""

import base64
import hashlib
import json
import textwrap
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tasks.report.glossary import glossary
from tasks.store.folder import Files, Stage
from tasks.wording import printable

FOLDER = "reports"
_ASSETS = "assets"
# Only a fault writes a longer message. A page must stay small even then.
_MAX_CHARACTERS = 3000


def render(template: str, scripts: Sequence[str], **values: Any) -> bytes:
    """A page holds its own scripts, which are the only inline ones that its policy lets run."""
    script = "\n".join(map(_script, scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"script": Markup(script), "script_hash": digest, "plotly": f"{_ASSETS}/{_plotly_name()}"}
    return _environment().get_template(template).render(shared | values).encode()


def as_json(value: Any) -> Markup:
    """Fit for a script element, which no text in it can end."""
    return Markup(json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def shortened(text: str, most: int = _MAX_CHARACTERS) -> str:
    """One line of bounded length, which ends between words unless the first is too long itself."""
    text = printable(text)
    if len(text) <= most:
        return text
    return f"{textwrap.wrap(text[: 2 * most].strip() or '…', most, break_on_hyphens=False)[0]} …"


def missing_assets(folder: Files) -> Stage:
    """plotly.js, unless the output has this version. Other versions stay, for the pages that use them."""
    if _plotly_name() in folder.names(f"{FOLDER}/{_ASSETS}"):
        return {}
    from plotly.offline import get_plotlyjs  # Only an output's first page pays for this import.

    return {f"{FOLDER}/{_ASSETS}/{_plotly_name()}": get_plotlyjs().encode()}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: shortened(value) if type(value) is str else value,
    )
    environment.filters["shortened"] = shortened
    environment.globals["glossary"] = groups = glossary()
    environment.globals["titles"] = {
        key: entry[0] for group in groups.values() for key, entry in group.items()
    }
    return environment


@cache
def _script(name: str) -> str:
    return files("tasks.report").joinpath("scripts", f"{name}.js").read_text("utf-8")


@cache
def _plotly_name() -> str:
    return f"plotly-{metadata.version('plotly')}.min.js"
