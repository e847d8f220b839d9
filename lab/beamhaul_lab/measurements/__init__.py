"""The measured tables and figures of the docs, which `make figures` renews."""
