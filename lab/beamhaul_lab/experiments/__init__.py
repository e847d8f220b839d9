"""Many runs at once: playing them in parallel, caching them, and their statistics."""
