"""Watches measured signals against bands about their nominal values."""
