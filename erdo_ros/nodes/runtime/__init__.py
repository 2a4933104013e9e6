"""What the nodes run in: processes, executors, priority, watchdogs and launching."""
