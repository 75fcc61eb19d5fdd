"""Around the masks: dereverberation, and a filter that uses both channels."""
