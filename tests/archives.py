"""HTTP and FTP servers on loopback, laid out like the public archives, that fail on request.

from tests.archives import archives  # noqa: F401

def test_something(archives):
    archives.publish_occultations(day, tarball({name: content}))
    archives.publish_map(day, "igsg2580.06i.Z", content)
    archives.http.fail("ionPrf", 500, "cut")  # the next two requests for such a path
    settings = archives.settings(retries=2)  # model_dump(exclude_none=True) gives them as plain data
"""

import base64
import gzip
import io
import logging
import socket
import tarfile
import threading
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import ncompress
import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from tasks.inputs import InputSettings, cooldown, ionosondes, network

LOGIN_PAGE = b'<!DOCTYPE html><html><form><input type="password"></form></html>'
SESSION_COOKIE = "session=cookie-secret"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def tarball(members, mode="w:gz"):
    """A tarball of {name: bytes}."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict


class _RateLimit:
    def __init__(self, part, requests, seconds):
        self._part, self._requests, self._seconds = part, requests, seconds
        self._times, self._until = [], -1.0

    def refuses(self, request):
        if self._part not in request.path:
            return False
        now = time.monotonic()
        self._times = [*(then for then in self._times if now - then < self._seconds), now]
        if len(self._times) > self._requests:
            self._until = now + self._seconds
        return now < self._until


class BlockedHost:
    """A host behind a firewall: it lets connections wait, and never says a word."""

    def __init__(self):
        self._socket = socket.create_server(("127.0.0.1", 0), backlog=64)
        self._socket.setblocking(False)
        self.host, self._callers = f"127.0.0.1:{self._socket.getsockname()[1]}", []

    @property
    def connections(self):
        with suppress(BlockingIOError):
            while True:
                self._callers.append(self._socket.accept()[0])
        return len(self._callers)

    def stop(self):
        for each in (self._socket, *self._callers):
            each.close()


class _Server:
    """Serves the files under `root` at `url`, and lists its `requests`."""

    def __init__(self, root):
        self.root, self.requests, self._faults = Path(root), [], []
        self.root.mkdir(parents=True, exist_ok=True)
        self.stopping, self._limit = threading.Event(), None

    def put(self, path, content):
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
        return target

    def fail(self, part, *faults, method=None, always=False):
        """Answer the next requests whose path holds `part` with these faults, one each.

        Both servers: a status code, "stall", "login" (a web page as the file), "short" (half the
        file, announced as whole). HTTP also: "cut" (the connection closes half-way), and
        (status, headers). `method` limits it to "GET" or "HEAD"; `always` repeats it until `mend`.
        """
        self._faults.append((part, list(faults), method, always))

    def limit(self, part, requests=5, seconds=60):
        """As GIRO does: one request too many within `seconds`, and all get a bare 429 for that long."""
        self._limit = _RateLimit(part, requests, seconds)

    def mend(self):
        self._faults.clear()

    def downloads(self, part=""):
        return [seen.path for seen in self.requests if seen.method == "GET" and part in seen.path]

    def receive(self, request):
        """Log the request and give its fault, if any."""
        self.requests.append(request)
        if self._limit and self._limit.refuses(request):
            return 429
        for part, faults, method, always in self._faults:
            if faults and part in request.path and method in (None, request.method):
                return faults[0] if always else faults.pop(0)
        return None


class HttpArchive(_Server):
    """Set `login` to (user, password) to demand it, or `login_server` to send visitors there first."""

    def __init__(self, root, host="127.0.0.1"):
        super().__init__(root)
        self.login = self.login_server = None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _HttpHandler)
        self._server.archive = self
        self.url = f"http://{host}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.stopping.set()
        self._server.shutdown()
        self._server.server_close()


class _HttpHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        archive = self.server.archive
        fault = archive.receive(Request(self.command, unquote(self.path), dict(self.headers)))
        if fault == "stall":
            archive.stopping.wait(30)
        elif fault == "login":
            self.send(200, {"Content-Type": "text/html"}, LOGIN_PAGE)
        elif isinstance(fault, int | tuple):
            self.send(*(fault if isinstance(fault, tuple) else (fault, {})))
        elif not self.handle_login(archive):
            self.send_path(archive.root / unquote(urlsplit(self.path).path).lstrip("/"), fault)

    do_HEAD = do_GET

    def handle_login(self, archive):
        """Earthdata's steps: to the login server, back with a code, and on with a cookie."""
        path, _, query = self.path.partition("?")
        expected = archive.login and "Basic " + base64.b64encode(":".join(archive.login).encode()).decode()
        if expected and self.headers["Authorization"] != expected:
            self.send(401, {"WWW-Authenticate": "Basic"})
        elif path == "/authorize":
            self.send(302, {"Location": f"{unquote(query)}?code=code-secret"})
        elif query == "code=code-secret":
            self.send(302, {"Location": path, "Set-Cookie": f"{SESSION_COOKIE}; Path=/"})
        elif archive.login_server and SESSION_COOKIE not in self.headers.get("Cookie", ""):
            self.send(302, {"Location": f"{archive.login_server.url}/authorize?{quote(archive.url + path)}"})
        else:
            return False
        return True

    def send_path(self, path, fault):
        if path.is_dir():
            names = ["../", *(quote(entry.name) + "/" * entry.is_dir() for entry in path.iterdir())]
            page = "".join(f'<a href="{name}">{name}</a>' for name in ["?C=M", *names])
            return self.send(200, {"Content-Type": "text/html"}, f"<html>{page}</html>".encode())
        if not path.is_file():
            return self.send(404, {})
        body = path.read_bytes()
        headers = {
            "Last-Modified": formatdate(path.stat().st_mtime, usegmt=True),
            "ETag": f'"{zlib.crc32(body)}"',
        }
        if fault == "cut":
            headers["Content-Length"] = len(body)
        return self.send(200, headers, body[: len(body) // 2] if fault else body)

    def send(self, status, headers, body=b""):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


class FtpArchive(_Server):
    """Anonymous unless given `login`. SIZE counts as a HEAD request, and RETR as a GET."""

    def __init__(self, root, login=None):
        super().__init__(root)
        users = DummyAuthorizer()
        users.add_user(*(login or ("anonymous", "")), str(self.root))
        log = logging.getLogger("pyftpdlib")
        log.handlers, log.propagate = [logging.NullHandler()], False
        members = {"authorizer": users, "archive": self, "auth_failed_timeout": 0.001, "use_sendfile": False}
        self._loop = IOLoop()
        self._server = FTPServer(("127.0.0.1", 0), type("Handler", (_FtpHandler,), members), self._loop)
        self.url = f"ftp://127.0.0.1:{self._server.address[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while not self.stopping.is_set():
            self._loop.loop(timeout=0.01, blocking=False)
        self._server.close_all()

    def stop(self):
        self.stopping.set()
        self._thread.join()


class _FtpHandler(FTPHandler):
    def ftp_SIZE(self, path):
        if not self.misbehave("HEAD", path):
            super().ftp_SIZE(path)

    def ftp_RETR(self, path):
        if not self.misbehave("GET", path):
            super().ftp_RETR(path)

    def misbehave(self, method, path):
        fault = self.archive.receive(Request(method, self.fs.fs2ftp(path), {}))
        if isinstance(fault, int):
            self.respond(f"{fault} Failed as asked.")
        elif fault in ("login", "short"):
            body = LOGIN_PAGE if fault == "login" else Path(path).read_bytes()
            if method == "HEAD":
                self.respond(f"213 {len(body)}")
            else:
                self.push_dtp_data(body if fault == "login" else body[: len(body) // 2], cmd="RETR")
        return fault is not None


class LoopbackArchives:
    """`http` stands for CDAAC, CDDIS, the centres, CelesTrak, GFZ and GIRO; `ftp` for an IGS mirror."""

    def __init__(self, folder):
        self.http, self.ftp = HttpArchive(folder / "http"), FtpArchive(folder / "ftp")
        self.cache, self._blocked = folder / "cache", []

    def blocked_host(self):
        self._blocked.append(BlockedHost())
        return self._blocked[-1]

    def settings(self, **changes):
        """InputSettings with every address on these servers, short waits, and no rest for mirrors."""
        http = self.http.url
        addresses = {
            "occultations": f"{http}/gnss-ro",
            "tip": http + "/tip/tipLv1_{year}_{doy}.tar.gz",
            "igs_maps": [self.ftp.url + "/ionex/{year}/{doy}", http + "/ionex/{year}/{doy}"],
            "code_maps": [http + "/CODE/{year}"],
            "jpl_maps": [http + "/JPL/y{year}"],
            "esa_maps": [http + "/ESA/{week}"],
            "indices": [f"{http}/SW-All.csv", f"{http}/Kp_ap_Ap_SN_F107_since_1932.txt"],
            "ionosondes": f"{http}/getbest",
        } | changes.pop("archives", {})
        patience = {"timeout_s": 10, "retries": 1, "retry_wait_s": 0, "mirror_rest_s": 0}
        return InputSettings(**{"cache": self.cache, "archives": addresses, **patience, **changes})

    def publish_occultations(self, day, packed, product="ionPrf", mission="cosmic1", stream="repro2021"):
        """`packed` is a tarball's bytes. COSMIC-2's ionPrf has the stream "provisional"."""
        mission += "/noaa" * (mission in ("geoopt", "planetiq", "spire"))
        folder, tag = ("provisional/spaceWeather", "prov1") if stream == "provisional" else (stream, stream)
        level = "level2" if product == "ionPrf" else "level1b"
        name = f"{product}_{tag}_{day:%Y_%j}.tar.gz"
        return self.http.put(f"gnss-ro/{mission}/{folder}/{level}/{day:%Y/%j}/{name}", packed)

    def publish_tip(self, day, packed):
        return self.http.put(f"tip/tipLv1_{day:%Y_%j}.tar.gz", packed)

    def publish_map(self, day, name, text, mirror="ftp"):
        """Compresses `text` as `name` says. `mirror` is "ftp", "http", "code", "jpl" or "esa"."""
        packed = ncompress.compress(text) if name.endswith(".Z") else gzip.compress(text, mtime=0)
        at_code = "CODE" if name.startswith(("CORG", "COD0OPSRAP")) else f"CODE/{day:%Y}"
        week = (day - date(1980, 1, 6)).days // 7
        centres = {"code": at_code, "jpl": f"JPL/y{day:%Y}", "esa": f"ESA/{week}"}
        folder = centres.get(mirror, f"ionex/{day:%Y/%j}")
        return (self.ftp if mirror == "ftp" else self.http).put(f"{folder}/{name}", packed)

    def publish_indices(self, text, name="SW-All.csv"):
        return self.http.put(name, text)

    def publish_ionosonde(self, text):
        """The answer to every question put to GIRO."""
        return self.http.put("getbest", text)

    def stop(self):
        for server in (self.http, self.ftp, *self._blocked):
            server.stop()


def forget_hosts():
    """Leaves this process knowing as little of the archives as a new command does."""
    for memory in (cooldown._cooldowns, network._proven, network._last_notice, ionosondes._paces):
        memory.clear()


@pytest.fixture
def archives(tmp_path_factory, monkeypatch):
    """Empty archives. $NETRC points at `archives.netrc`, which does not exist until a test writes it."""
    folder = tmp_path_factory.mktemp("archives")
    servers = LoopbackArchives(folder)
    servers.netrc = folder / "netrc"
    monkeypatch.setenv("NETRC", str(servers.netrc))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("COSMIC_TOMO_CACHE", str(servers.cache))
    forget_hosts()  # These servers may have the ports of an earlier test's.
    yield servers
    servers.stop()
