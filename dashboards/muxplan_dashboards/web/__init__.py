"""The HTTP side: who may connect, and signing in and out."""
