"""Small-scale fading: the largest squared singular value of a link's channel matrix.

Each model is a module with a `build` function, and a line in `config.channel.FADING_MODELS`.
"""
