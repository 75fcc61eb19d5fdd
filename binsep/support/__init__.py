"""What every layer needs: compiling, threads, jobs, durable writes, CSV, extras, limits, the version."""
