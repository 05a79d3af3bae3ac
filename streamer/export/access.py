"""Who may use the HTTP port: its optional TLS and token."""

import binascii
import hmac
import ssl
from base64 import b64decode
from collections.abc import Container

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamer.config.service.http import HttpSettings
from streamer.errors import InputError


def tls_context(http: HttpSettings) -> ssl.SSLContext | None:
    if http.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # The empty password makes an encrypted key fail here instead of prompting for one.
        context.load_cert_chain(http.cert_file, http.key_file, password="")
    except OSError as error:
        raise InputError(
            "http.cert_file and http.key_file must be a readable PEM certificate and its "
            f"unencrypted key: {error.strerror}"
        ) from None
    return context


def token_check(token: str, open_paths: Container[str]) -> Middleware:
    """Take the token as a bearer token or, so that a browser can ask for it, as a password."""
    expected = token.encode()

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        offered = _offered_token(request.headers.get("Authorization", ""))
        if request.path in open_paths or hmac.compare_digest(offered, expected):
            return await handler(request)
        raise web.HTTPUnauthorized(
            text="Give http.token as a bearer token, or as the password of any user name.\n",
            headers={"WWW-Authenticate": 'Basic realm="volmon"'},
        )

    return check


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.encode(errors="replace").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    if scheme.lower() == b"basic":
        try:
            return b64decode(credentials).partition(b":")[2]
        except binascii.Error:
            return b""
    return b""
