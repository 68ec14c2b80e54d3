"""Threads, MPI ranks and interrupts."""
