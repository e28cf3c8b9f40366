"""What the pages share. Every value is escaped, since much of the text comes from input files."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tasks.store.folder import Files, Stage
from tasks.wording import printable
from tomo_core.errors import CosmicTomoError

FOLDER = "reports"
_ASSETS = "assets"
_MAX_CHARACTERS = 300


def render(template: str, scripts: Sequence[str], **values: Any) -> bytes:
    """A page holds its own scripts, which are the only inline ones that its policy lets run."""
    script = "\n".join(map(_script, scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"script": Markup(script), "script_hash": digest, "plotly": f"{_ASSETS}/{_plotly_name()}"}
    return _environment().get_template(template).render(shared | values).encode()


def as_json(value: Any) -> Markup:
    """Fit for a script element, which no text in it can end."""
    return Markup(json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def shortened(text: str) -> str:
    """One line of bounded length."""
    text = printable(text)
    return text if len(text) <= _MAX_CHARACTERS else f"{text[:_MAX_CHARACTERS]}…"


def missing_assets(folder: Files) -> Stage:
    """plotly.js, unless the output has this version. Other versions stay, for the pages that use them."""
    if _plotly_name() in folder.names(f"{FOLDER}/{_ASSETS}"):
        return {}
    return {f"{FOLDER}/{_ASSETS}/{_plotly_name()}": _plotly_path().read_bytes()}


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: shortened(value) if type(value) is str else value,
    )


@cache
def _script(name: str) -> str:
    return files("tasks.report").joinpath("scripts", f"{name}.js").read_text("utf-8")


def _plotly_path() -> Path:
    """Found without importing plotly, which is slow."""
    package = find_spec("plotly")
    if not (package and package.origin):
        raise CosmicTomoError("The pages need the package plotly. Install cosmic-tomo again.")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"


@cache
def _plotly_name() -> str:
    with _plotly_path().open("rb") as file:
        version = re.search(rb"plotly\.js v([\w.-]+)", file.read(200))
    if not version:
        raise CosmicTomoError(f"{_plotly_path()} does not name its version. Install plotly again.")
    return f"plotly-{version[1].decode()}.min.js"
