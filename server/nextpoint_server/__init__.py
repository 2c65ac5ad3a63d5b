"""The Nextpoint server. Its public surface is the HTTP API and the `nextpoint-server` command, not these modules."""
