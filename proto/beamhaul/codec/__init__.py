"""Protobuf messages to plain dataclasses and back."""
