"""The clairvoyant bound on delay, and each policy's distance from it."""
