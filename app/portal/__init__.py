"""Serves the portal's static files. They hold no data and need no token; the pages fetch data from the API."""

from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from fastapi import FastAPI, HTTPException, Request, Response

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # With no trusted type allowed, the browser refuses every assignment that would parse text as markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def add_pages(app: FastAPI) -> None:
    found = (file for file in files(__name__).iterdir() if PurePath(file.name).suffix in _MEDIA_TYPES)
    bodies = {file.name: file.read_bytes() for file in found}
    tags = {name: f'"{sha256(body).hexdigest()[:32]}"' for name, body in bodies.items()}

    async def get_file(request: Request, name: str) -> Response:
        if name not in bodies:
            raise HTTPException(404)
        headers = _HEADERS | {"ETag": tags[name]}
        if request.headers.get("if-none-match") == tags[name]:
            return Response(None, 304, headers)
        return Response(bodies[name], 200, headers, _MEDIA_TYPES[PurePath(name).suffix])

    async def get_index(request: Request) -> Response:
        return await get_file(request, "index.html")

    app.get("/", include_in_schema=False)(get_index)
    app.get("/portal/{name}", include_in_schema=False)(get_file)
