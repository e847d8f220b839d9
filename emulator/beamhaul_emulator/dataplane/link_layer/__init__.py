"""From a sender's queue to the next: link adaptation, lost blocks, delays and order."""
