"""What a run may use: time, memory, threads and stack; and how it reports errors."""
