// Starts what the page asks for.
