"""The stored forms of a network: snapshots, and the files of the state folder."""
