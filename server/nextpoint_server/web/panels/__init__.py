"""The parts of a study's page that a worker process draws."""
