"""The node-program API, the built-in protocols and their schedules."""
