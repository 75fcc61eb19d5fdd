"""Find what a recorder did wrong, and undo what can be undone. docs/faults.md describes each fault."""
