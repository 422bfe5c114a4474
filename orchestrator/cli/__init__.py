"""The `coldflow` command."""
