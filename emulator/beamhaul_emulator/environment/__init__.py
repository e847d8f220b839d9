"""All that happens whatever the controller does: traffic, events, movement and handover."""
