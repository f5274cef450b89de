"""Exact algebra with symbolic exponents. Nothing here knows about walks."""
