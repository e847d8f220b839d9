"""Which beams are on in which slot, found by playing the queues forward."""
