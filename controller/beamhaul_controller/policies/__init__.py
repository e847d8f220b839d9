"""The policies: path selectors, allocators, and the table that names them."""
