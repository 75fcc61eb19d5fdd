"""Run every method on every mixture, once: seeded, saved as it goes, and safe to kill."""
