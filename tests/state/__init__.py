"""What the tests of the state file share."""
