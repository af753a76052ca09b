"""The live page and its API. docs/web.md lists the routes."""
