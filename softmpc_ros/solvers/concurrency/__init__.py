"""Threads and processes, which give a deadline to back ends that cannot be interrupted."""
