"""What every request passes first: it must be meant for this server and come from its own page.

A refused request never reaches Flask, so it cannot be given a new cookie. The path prefix is taken off here.
"""

import ipaddress
import re
import socket
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import urlsplit

from werkzeug.utils import redirect
from werkzeug.wrappers import Request, Response

from diagnostics.core.errors import OptionError

_FROM_A_PROXY = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")
_OWN_PAGE = "X-Stalactite"  # see assets/connection.js
_FOREIGN_HOST = (
    "Stalactite does not answer to this name. If the name is yours, or your proxy's, "
    "add it to STALACTITE_HOSTS or start the server with --allow-host."
)
_FOREIGN_ORIGIN = (
    "Stalactite takes requests only from its own page. If this is its page behind a proxy, reload it, "
    "or add the proxy's name to STALACTITE_HOSTS."
)


def path_prefix(text: str) -> str:
    """With a slash at each end."""
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise OptionError(f"'{text}' is not a path prefix, such as /stalactite/.")
    return "/".join(["", *parts, ""])


class Gate:
    def __init__(self, application: Callable[..., Any], hosts: Iterable[str], prefix: str) -> None:
        self._application, self.prefix = application, prefix
        self._named = {_name(host.strip()) for host in hosts} - {""}
        machine = socket.gethostname().lower()
        self.own_names = {machine, f"{machine}.local"}

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Any:
        path, stem = environ.get("PATH_INFO", ""), self.prefix.removesuffix("/")
        if stem and path.startswith(self.prefix):  # otherwise a proxy has taken it off already
            environ["SCRIPT_NAME"] = environ.get("SCRIPT_NAME", "") + stem
            environ["PATH_INFO"] = path.removeprefix(stem)
        request, answer = Request(environ, shallow=True), self._application
        if not self._meant_for_us(request):
            answer = Response(_FOREIGN_HOST, 403)
        elif not self._from_our_page(request):
            answer = Response(_FOREIGN_ORIGIN, 403)
        elif stem and path == stem:  # the page's addresses are relative, so they need the slash
            query = environ.get("QUERY_STRING")
            answer = redirect(f"{self.prefix}?{query}" if query else self.prefix)
        return answer(environ, start_response)

    def _meant_for_us(self, request: Request) -> bool:
        """Another site can point its own name at this server, and its page could then read our replies."""
        name = _name(request.headers.get("Host", "localhost"))
        if _is_local(name) or name in self.own_names or {name, "*"} & self._named:
            return True
        # A proxy that passes on its own name needs no setting if it has TLS. Browsers send Sec-Fetch-Site
        # to a public name only over TLS, which this server does not speak, and no script can set it.
        proxied = not self._named and any(header in request.headers for header in _FROM_A_PROXY)
        return proxied and ("Sec-Fetch-Site" in request.headers or request.path == "/health")

    def _from_our_page(self, request: Request) -> bool:
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        if origin is None:  # a link from anywhere may be followed, and a program names no site
            return request.method in ("GET", "HEAD") or site not in ("cross-site", "same-site")
        if site is not None:
            return site == "same-origin"  # the browser's own word, whatever a proxy has made of Host
        return (
            origin.lower().partition("://")[2] == request.headers.get("Host", "").lower()
            or _name(origin) in self._named
            or _OWN_PAGE in request.headers  # another site's page cannot add a header without our consent
        )


def _name(address: str) -> str:
    """The host of an origin or of a Host header, without its port; empty if it is malformed."""
    try:
        return (urlsplit(address if "://" in address else f"//{address}").hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _is_local(name: str) -> bool:
    """Whether nobody could register it: an IP address, or a name with no domain, as in a container."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return bool(name) and ("." not in name or name.endswith(".localhost"))
    return True
