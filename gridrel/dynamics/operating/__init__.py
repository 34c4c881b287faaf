"""The operating point before a failure: commitment, dispatch and an AC power flow."""
