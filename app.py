"""The Stalactite dashboard: `create_app()`, the WSGI `server`, and the ``stalactite`` command."""

import argparse
import logging
import os
import secrets
import sys
import threading
import webbrowser
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dash import Dash

import callbacks
from callbacks.services.gate import Gate, path_prefix
from callbacks.services.listening import listen
from callbacks.services.warming import compile_kernels
from callbacks.services.workspace import Workspace
from diagnostics import DiagnosticsError, __version__
from diagnostics.api.opening import open_study, with_proposal
from diagnostics.cli import report
from diagnostics.cli.parser import Parser, complain
from diagnostics.cli.reading import add_reading_flags, reading_keywords
from diagnostics.core import compiling
from diagnostics.data.reading import read_content
from diagnostics.export import saved
from layouts.page import INDEX

__all__ = ["create_app", "main", "server"]


def create_app(cache: Path | None = None, *, prefix: str | None = None, hosts: Sequence[str] = ()) -> Dash:
    """The dashboard. It makes a folder of its own in `cache`, STALACTITE_CACHE or the user's cache folder.

    It is served under the path `prefix`, or STALACTITE_PREFIX. It answers to this machine's own names,
    to `hosts`, and to those in STALACTITE_HOSTS.
    """
    prefix = path_prefix(os.environ.get("STALACTITE_PREFIX", "") if prefix is None else prefix)
    names = [hosts] if isinstance(hosts, str) else hosts
    names = ",".join([*names, os.environ.get("STALACTITE_HOSTS", "")]).split(",")
    app = Dash(
        __name__,
        assets_folder=str(Path(__file__).with_name("assets")),
        index_string=INDEX,
        title="Stalactite",
        update_title=None,
        suppress_callback_exceptions=True,
        enable_mcp=False,
        requests_pathname_prefix=None if prefix == "/" else prefix,
    )
    Workspace(app.server, cache)
    callbacks.register(app)
    app.server.wsgi_app = Gate(app.server.wsgi_app, names, prefix)
    return app


server = create_app().server


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if arguments[:1] == ["report"]:
        return report.main(arguments[1:])
    parser = _parser()
    options = parser.parse_args(arguments)
    reading = reading_keywords(options)
    if reading and options.file is None:
        parser.error("the options for reading need a FILE")
    if options.compile:
        return _compile()
    logging.basicConfig(format="%(levelname)s: %(message)s")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page asks for all its panels at once
    served: Any = server
    if options.prefix is not None or options.allow_host:
        served = create_app(prefix=options.prefix, hosts=options.allow_host).server
    served.wsgi_app.own_names.add(options.host.lower())
    workspace = served.extensions["stalactite"]
    try:
        if workspace.folder:
            workspace.folder.part("uploads")
    except OSError as error:
        place = workspace.folder.place
        return complain(
            f"cannot keep files in '{place}': {error.strerror}. Set STALACTITE_CACHE to a folder."
        )
    try:
        query = "" if options.file is None else _offer(options.file, reading, workspace)
        listener = listen(served, options.host, options.port)
    except DiagnosticsError as error:
        return complain(error)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        return complain(f"cannot listen on {options.host}:{options.port}: {cause}")

    port = getattr(listener, "effective_port", None) or listener.effective_listen[0][1]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(options.host, options.host)
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}{served.wsgi_app.prefix}{query}"
    print(f"Stalactite is running at {address}\nPress Ctrl+C to stop.", flush=True)
    workspace.start()
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    try:
        listener.run()
    finally:
        workspace.jobs.stop()
    return 0


def _compile() -> int:
    if not compiling.can_keep():
        return complain("no folder can be written to keep compiled routines in. Set NUMBA_CACHE_DIR to one.")
    print("Compiling the numerical routines; this takes about a minute the first time.", flush=True)
    logging.getLogger(compiling.__name__).setLevel(logging.ERROR)  # it would say the same
    compile_kernels()
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="stalactite",
        usage='%(prog)s [FILE] [options]\n       %(prog)s report FILE ["FORMULA"] [options]',
        description="See which cases drive a regression when the data has missing values.\n\n"
        "This opens the dashboard. For results with no browser, see: stalactite report --help",
    )
    parser.add_argument(
        "file", metavar="FILE", nargs="?", type=Path, help="a table or a saved analysis to open"
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", default=8050, type=_port, help="0 picks a free one (default: %(default)s)")
    parser.add_argument("--prefix", metavar="PATH", type=_prefix, help="serve under a path, such as /tools/")
    parser.add_argument(
        "--allow-host",
        metavar="NAME",
        action="append",
        default=[],
        help="answer to this name too, such as a proxy's; may be repeated",
    )
    parser.add_argument("--compile", action="store_true", help="compile the numerical routines, and stop")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add_reading_flags(parser)
    return parser


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)


def _prefix(text: str) -> str:
    try:
        return path_prefix(text)
    except DiagnosticsError as error:
        raise argparse.ArgumentTypeError(str(error).removesuffix(".")) from error


def _offer(file: Path, reading: Mapping[str, Any], workspace: Workspace | None = None) -> str:
    """The query that opens a file, for whoever has the address printed at start-up and no other visitor."""
    secret = secrets.token_urlsafe(16)
    if reading:  # a saved analysis carries the options to the page
        study, _ = open_study(file, reading)
        content = saved.pack(study.under(with_proposal(study)), study.content, with_estimates=False)
    else:
        content = read_content(file)
    (workspace or server.extensions["stalactite"]).offers[secret] = (file.name, content)
    return f"?open={secret}"


if __name__ == "__main__":
    sys.exit(main())
