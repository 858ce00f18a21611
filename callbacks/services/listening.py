"""The HTTP server of the ``stalactite`` command."""

import contextlib
import select
import socket
import sys
from typing import Any

import waitress
from waitress.adjustments import Adjustments

from diagnostics.data.reading import MAX_UPLOAD_BYTES

# A browser keeps six open, even when idle. Without poll(), as on Windows, 512 sockets can be watched.
MOST_CONNECTIONS = 1000 if hasattr(select, "poll") else 500


def listen(application: Any, host: str, port: int) -> Any:
    """A server that holds its port, and is ready to `run`."""
    _allow_open_files(4 * MOST_CONNECTIONS)  # a connection may also spool a request and a reply
    with contextlib.ExitStack() as on_failure:
        sockets = [
            on_failure.enter_context(_bound(family, address))
            for family, _, _, address in Adjustments(host=host, port=port).listen
        ]
        server = waitress.create_server(
            application,
            sockets=sockets,
            threads=12,
            max_request_body_size=2 * MAX_UPLOAD_BYTES,
            connection_limit=MOST_CONNECTIONS,
            asyncore_use_poll=True,
            clear_untrusted_proxy_headers=False,  # the gate looks for them, but never reads their values
        )
        on_failure.pop_all()
    return server


def _bound(family: int, address: Any) -> socket.socket:
    # Waitress would set SO_REUSEADDR, which on Windows lets a second server bind a port that is in use.
    sharing = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    listener = socket.socket(family, socket.SOCK_STREAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, sharing, 1)
        if family == socket.AF_INET6:
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        listener.bind(address)
    except OSError:
        listener.close()
        raise
    return listener


def _allow_open_files(count: int) -> None:
    """macOS starts a process with 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft != resource.RLIM_INFINITY and soft < count:
            wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
