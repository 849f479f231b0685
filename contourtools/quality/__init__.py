"""Measure the accuracy and smoothness of a surface, and compare two surfaces."""
