"""One method a file, and the driver that makes them resumable."""
