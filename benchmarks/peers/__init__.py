"""The programs that are measured. Each runs as a process, most in an environment of its own."""
