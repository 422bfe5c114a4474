"""The bundled scenarios, as package data."""
