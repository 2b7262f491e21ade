"""Pulse responses, eyes, equalizers and TDR."""
