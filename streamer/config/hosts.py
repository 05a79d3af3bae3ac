"""Host names and addresses."""

from ipaddress import ip_address

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def url_of(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def local_url(scheme: str, listening_on: str, port: int) -> str:
    """How this machine reaches a server of its own, which may listen on every interface."""
    return url_of(scheme, _LOOPBACK_OF.get(listening_on, listening_on), port)


def is_loopback(host: str | None) -> bool:
    try:
        return ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"
