"""What a command shows on the terminal and writes to its folder."""
