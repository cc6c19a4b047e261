"""The browser app. It holds no statistics: each tab reads a form and calls the API."""

from dosefinding.app.server.serving import serve

__all__ = ["serve"]
