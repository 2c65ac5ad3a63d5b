"""The commands of `nextpoint`, and how they read and print."""
