"""The rules that a network keeps, for the controller and for scenarios alike.

A refusal carries its field as a path (`InvalidInputError.field`), and its reason uses no field's
name or unit, so that each side can name the field in its own terms.
"""
