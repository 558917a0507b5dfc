"""Checks a method's theorems on its running code. docs/verification.md explains how."""
