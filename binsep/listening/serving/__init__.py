"""The server and the page that listeners use."""
