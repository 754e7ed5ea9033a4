"""Communicators, exchanges between ranks and timing."""
