"""Adapters that give every kind of solver one interface, so that the same code times them all."""
