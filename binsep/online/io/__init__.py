"""Sound in and out while it is heard: pipes, files and sound cards around the online separator."""
