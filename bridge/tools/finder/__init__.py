"""Finds a strip's colour order and length, by lighting it and asking what is seen."""
