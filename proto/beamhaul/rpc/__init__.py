"""The clients' side of the wire: channels, sessions, deadlines and retries."""
