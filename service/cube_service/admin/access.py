"""Decides who may use the admin port. With a token, anyone who sends it may. Without one, only programs on this
machine and the venue's own page may."""

import re
from hmac import compare_digest

from aiohttp import web
from aiohttp.typedefs import Handler

from cube_service.admin.bodies import error

_LOOPBACK = re.compile(r"(localhost|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?", re.IGNORECASE)
_POLICY = [
    "default-src 'none'",
    *[f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")],
    *[f"{kind} 'none'" for kind in ("base-uri", "form-action", "frame-ancestors", "trusted-types")],
    "require-trusted-types-for 'script'",  # No text can then become markup.
]
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class AdminAccess:
    def __init__(self, token: str, app: web.Application) -> None:
        self.needs_token = bool(token)
        self._token = token.encode()
        app.on_response_prepare.append(_add_headers)
        if not token:
            app.middlewares.append(_only_as_loopback)

    def check(self, request: web.Request) -> None:
        """A browser adds no token by itself, and says which site a request comes from."""
        headers = request.headers
        if self._token:
            scheme, _, token = headers.get("Authorization", "").partition(" ")
            given = token.strip().encode(errors="surrogateescape") if scheme.lower() == "bearer" else b""
            if not compare_digest(given, self._token):
                why = 'send the admin token as "Authorization: Bearer TOKEN"'
                raise error(web.HTTPUnauthorized, why, **{"WWW-Authenticate": "Bearer"})
            return
        own = f"{request.scheme}://{headers.get('Host')}"
        if headers.get("Origin", own) != own or headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            raise error(web.HTTPForbidden, "without an admin token, the API takes no requests from other sites' pages")


@web.middleware
async def _only_as_loopback(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Stops DNS rebinding, in which a site points its own name at 127.0.0.1."""
    if not _LOOPBACK.fullmatch(request.headers.get("Host", "localhost")):
        why = "without an admin token, call the venue 127.0.0.1, [::1] or localhost; set admin.token to use other names"
        raise error(web.HTTPForbidden, why)
    return await handler(request)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
