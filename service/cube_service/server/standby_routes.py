"""The HTTP routes of a venue that does not lead."""

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from cube_service.admin.access import AdminAccess
from cube_service.replication.status import ReplicationStatus


def standby_app(status: ReplicationStatus, registry: CollectorRegistry, token: str) -> web.Application:
    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(status=503, text="standing by\n" if status.has_quorum else "without a quorum\n")

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    async def other(_: web.Request) -> web.Response:
        return web.json_response({"error": "this venue is a standby; ask the leader"}, status=503)

    app = web.Application()
    AdminAccess(token, app)
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)])
    app.router.add_route("*", "/{path:.*}", other)
    return app
