"""Which proxy, if any, the environment names for an address."""

from base64 import b64encode
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from streamer.config.hosts import url_of
from streamer.errors import InputError

_PORTS = {"http": 80, "https": 443} | dict.fromkeys(
    ("socks4", "socks4a", "socks5", "socks5h"), 1080
)
# By the scheme of the address: the NAME_PROXY variables that apply to it, the first one winning.
_VARIABLES = {
    "wss": ("wss", "socks", "https", "all"),
    "ws": ("ws", "socks", "https", "http", "all"),
    "https": ("socks", "https", "all"),
    "http": ("socks", "http", "all"),
}
# Errors never quote the value: a mistyped one can have its password anywhere.
_FORM = (
    "write it as http://, https://, socks5://, socks5h://, socks4:// or socks4a:// followed by "
    "[USER:PASSWORD@]HOST[:PORT], with any of / ? # @ in the password percent-encoded"
)


class Proxy(NamedTuple):
    scheme: str
    host: str
    port: int
    username: str | None
    password: str

    def __repr__(self) -> str:
        """The URL without credentials, fit for a log."""
        return url_of(self.scheme, self.host, self.port)

    @property
    def url(self) -> str:
        if self.username is None:
            return repr(self)
        login = f"{quote(self.username, safe='')}:{quote(self.password, safe='')}"
        return repr(self).replace("://", f"://{login}@", 1)

    @property
    def secrets(self) -> list[str]:
        if self.username is None:
            return []
        header = b64encode(f"{self.username}:{self.password}".encode()).decode()
        return [self.password, quote(self.password, safe=""), header]


def proxy_for(url: str) -> Proxy | None:
    parts = urlsplit(url)
    if _is_this_machine(parts.hostname or "") or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    named = getproxies()
    for name in _VARIABLES[parts.scheme]:
        if value := named.get(name, "").strip():
            # macOS and Windows report a SOCKS proxy of the system's settings with this scheme.
            if name == "socks" and value.startswith("http://"):
                value = value.replace("http", "socks5h", 1)
            return _parsed(value, f"{name.upper()}_PROXY")
    return None


def _is_this_machine(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    return address.is_loopback or address.is_unspecified


def _parsed(value: str, variable: str) -> Proxy:
    try:
        parts = urlsplit(value)
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        extra = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme in _PORTS and host and " " not in host and port != 0 and not extra:
            username = None if parts.username is None else unquote(parts.username)
            password = unquote(parts.password or "")
            return Proxy(parts.scheme, host, port or _PORTS[parts.scheme], username, password)
    except ValueError:
        pass
    raise InputError(f"{variable} is not a proxy's address; {_FORM}")
